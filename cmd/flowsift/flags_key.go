package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/sampling"
)

// keyFlags are --key-file and --scheme.
type keyFlags struct{ file, scheme string }

func (f *keyFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "key-file", "", "anonymize addresses with the key in `FILE`; see 'flowsift keygen'")
	cmd.Flags().StringVar(&f.scheme, "scheme", string(anonymize.CryptoPAn), "`cipher` for --key-file: cryptopan or ipcrypt-pfx")
	completeWith(cmd, "scheme", string(anonymize.CryptoPAn), string(anonymize.IPCryptPFX))
}

// mapper returns the mapping, which is nil without --key-file, and the default
// sampling seed that goes with it. From then on a's diagnostics are mapped too.
func (f *keyFlags) mapper(cmd *cobra.Command, a *app) (*anonymize.Mapper, uint64, error) {
	scheme, err := anonymize.ParseScheme(f.scheme)
	switch {
	case err != nil:
		return nil, 0, usage(err)
	case f.file == "" && (cmd.Flags().Changed("scheme") || cmd.Flags().Changed("key-file")):
		return nil, 0, usagef("nothing would be anonymized: name a key with --key-file")
	case f.file == "":
		return nil, sampling.DefaultSeed, nil
	}
	key, err := a.readKey(f.file)
	if err != nil {
		return nil, 0, err
	}
	m, err := anonymize.New(key, anonymize.Config{Scheme: scheme})
	if err != nil {
		return nil, 0, fmt.Errorf("%s: %w", f.file, err)
	}
	a.scrub = m.Text
	return m, key.Seed(), nil
}

// maxKeyFile is far more than any key file holds.
const maxKeyFile = 4096

// readKey also warns of a file that is not kept secret.
func (a *app) readKey(path string) (anonymize.Key, error) {
	key, err := readKey(path)
	if info, missing := os.Stat(path); err == nil && missing == nil && readableByOthers(info) {
		a.warnf("%s: every user of this machine can read the key; run chmod 600 on it", path)
	}
	return key, err
}

func readKey(path string) (anonymize.Key, error) {
	file, err := os.Open(path)
	if err != nil {
		// The path is left out, since it may be the key itself, pasted by mistake.
		return anonymize.Key{}, fmt.Errorf("--key-file: %w; it names a file, which 'flowsift keygen -o FILE' makes", err.(*os.PathError).Err) //nolint:errorlint // documented by os.Open
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFile))
	if err != nil {
		return anonymize.Key{}, fmt.Errorf("--key-file: %w", err)
	}
	key, err := anonymize.ParseKey(data)
	if err != nil {
		return key, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}
