// Package arrow reads and writes flat tables as Arrow IPC files and streams.
//
// It speaks the format directly, because Apache's Go library can neither write
// metadata that is known only after the last row nor be kept from sizing
// buffers by unchecked length fields. Tests check it against that library.
//
// The format is specified at https://arrow.apache.org/docs/format/Columnar.html.
package arrow

// Magic begins and ends an Arrow file. A stream has none.
const Magic = "ARROW1"

// continuation comes before the length of each message.
const continuation = 0xffffffff

// metadataV5 is the version of the format since Arrow 1.0.
const metadataV5 = 4

// The kinds of message, from Message.fbs.
const (
	headerSchema = 1 + iota
	headerDictionary
	headerBatch
)

// The types, from Schema.fbs.
const (
	typeNull = 1 + iota
	typeInt
	typeFloat
	typeBinary
	typeUtf8
	typeBool
	typeDecimal
	typeDate
	typeTime
	typeTimestamp
	typeInterval
	typeList
	typeStruct
	typeUnion
	typeFixedBinary
	typeFixedList
	typeMap
	typeDuration
	typeLargeBinary
	typeLargeUtf8
	typeLargeList
	typeRunEnd
	typeBinaryView
	typeUtf8View
	typeListView
	typeLargeListView
)

// The slots of the FlatBuffers tables, from Message.fbs, Schema.fbs and File.fbs.
const (
	messageVersion, messageType, messageHeader, messageBodyLength, messageMetadata = 0, 1, 2, 3, 4

	schemaEndianness, schemaFields, schemaMetadata = 0, 1, 2

	fieldName, fieldNullable, fieldTypeID, fieldType, fieldDictionary, fieldChildren = 0, 1, 2, 3, 4, 5

	batchLength, batchNodes, batchBuffers, batchCompression, batchVariadic = 0, 1, 2, 3, 4

	footerVersion, footerSchema, footerDictionaries, footerBatches = 0, 1, 2, 3
)
