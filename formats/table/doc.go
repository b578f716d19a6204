// Package table reads and writes flow tables as Parquet, Arrow, CSV and JSON,
// and reads the flow logs of Zeek, nfdump and other exporters. A [Frame] holds
// any other table.
//
// A [Reader] and a [Writer] stream, in a few megabytes whatever the number of
// rows. [ReadAll] and [ReadFrame] hold the whole table, a flow in 176 bytes.
//
// Only Parquet and Arrow carry metadata, and other programs drop it or keep it
// on rows that it no longer describes. A Reader works out what still holds, so
// [Reader.Meta] is final only after the last row.
package table
