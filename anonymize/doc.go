// Package anonymize replaces IP addresses by pseudonyms that preserve
// prefixes, in flow tables, other tables and captured frames. Two addresses
// that share exactly n leading bits still do afterwards, so clusters survive.
// Whoever holds the [Key] can reverse the mapping.
//
// A [Mapper] caches the mapping by prefix, in at most 8 MiB for each core that
// it uses.
//
// Pseudonyms are not anonymity. Someone who recognizes one host, or who sent
// traffic into the capture, learns the leading bits of all of its neighbours.
package anonymize
