package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/anonymize"
)

func (a *app) keygenCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "keygen -o FILE",
		Short: "Make a key for anonymization",
		Long: `Make a key for --key-file from the system's randomness. The file is readable by
its owner alone, and an existing one is never replaced.

Whoever has the key can turn pseudonyms back into addresses. Without it nobody
can, and new data cannot get the same pseudonyms: keep a copy.`,
		Example: `  flowsift keygen -o new.key`,
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if path == "" || path == "-" {
				return usagef("name the file for the key with -o FILE; a key is never printed")
			}
			key := anonymize.GenerateKey()
			if err := writeKey(path, key); err != nil {
				return err
			}
			a.infof("wrote %s: a key with the fingerprint %s", path, key.Fingerprint())
			return nil
		},
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "write the key to `FILE`, which must not exist")
	return cmd
}

// writeKey creates the file itself, since renaming a temporary one would replace
// a key that appeared in the meantime.
func writeKey(path string, key anonymize.Key) error {
	file, err := createPrivate(path)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: it exists, and a key is never overwritten; choose another name with -o", path)
	}
	if err == nil {
		_, err = file.Write(key.Encode())
		if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
			_ = os.Remove(path)
		}
	}
	var inPath *fs.PathError
	if errors.As(err, &inPath) {
		return fmt.Errorf("cannot write %s: %w; choose another place with -o", path, inPath.Err)
	}
	return err
}
