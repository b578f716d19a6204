package outfile

import (
	"os"
	"sync"
)

// unfinished holds the paths of hidden files that are still being written.
var unfinished sync.Map

// RemoveUnfinished deletes every file that is still being written. It is for a
// process about to exit without running its deferred calls.
func RemoveUnfinished() {
	for path := range unfinished.Range {
		_ = os.Remove(path.(string))
	}
}
