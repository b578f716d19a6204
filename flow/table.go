package flow

// A Table is a flow table: rows, and how they came about.
type Table struct {
	Meta Meta
	Rows []Record
}
