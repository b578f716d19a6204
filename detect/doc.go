// Package detect says what is in a flow table: its heavy hitters ([Top]), the
// distribution of its flow sizes ([Sizes]), and the floods, reflections, scans
// and other events in it ([Find]).
//
// No function changes its table. Find needs some tens of bytes for each row.
//
// An empty list of findings is not proof of a quiet network: a sample can miss
// a small event, and a table without addresses or ports shows none at all. Read
// [Result.Notes].
package detect
