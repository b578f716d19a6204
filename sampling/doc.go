// Package sampling turns packets into a flow table in one pass and in fixed
// memory. [Methods] lists the ways it can do so, and [Merge] joins samples of
// parts into the sample of the whole.
//
// A [Sampler] never holds more than its budget, which is about 20 MiB for the
// default method and size; only the method "exact" grows with its input. The
// rows that Flush returns belong to the caller and come on top.
//
// Rows stand in for flows that were dropped, so counting rows or adding up
// their Bytes gives the wrong answer. Add up the Est fields, or use a
// [flow.Estimator], which gives intervals too.
package sampling
