// Package flow holds the values that the rest of flowsift passes around: a
// flow's [Key], a [Packet], a table's [Record], the [Table] with its [Meta],
// and the [Filter] language.
//
// Keys, packets and records are fixed-size and hold no pointers, so millions of
// them cost the garbage collector nothing. Times are microseconds since the
// Unix epoch.
//
// The rows of a sampled table stand in for flows that were dropped. Counting
// rows or adding their Bytes gives the wrong answer: add the Est fields, or use
// an [Estimator], which also gives intervals.
package flow
