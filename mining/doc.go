// Package mining finds frequent itemsets by Borgelt's split-and-merge algorithm
// (SaM), and with it the traffic clusters of a flow table: the combinations of
// prefixes, ports and protocol that carry a given share of the traffic.
//
// [Clusters] reads the table's rows in place. It keeps about 300 bytes for each
// distinct combination of frequent values, of which there are some thousands at
// a support of 1% however long the table is, and as much for each cluster.
//
// Clusters overlap: a flow is in every cluster that it matches, so shares add
// up to more than the whole. Only the Residual figures of the [Residual] mode
// count each flow once.
package mining
