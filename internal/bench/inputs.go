package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/synth"
)

// An input is a file in the cache, made when a job first needs it.
type input struct {
	path  string
	cfg   synth.Config // of the traffic in it
	table bool
	from  *input                  // what it is made of, if not of cfg alone
	make  func(path string) error // writes the file

	packets, bytes int64 // by the generator's count
}

// items is the input's size, in the unit that work on it should be linear in.
func (in *input) items() float64 {
	if in.table {
		return float64(in.cfg.Flows)
	}
	return float64(in.packets)
}

// path names a trace by its settings and by what the generator makes of them at
// a small size, so that a changed generator does not meet old files.
func (b *bench) path(cfg synth.Config, ext string) string {
	small, h := cfg, sha256.New()
	small.Flows = 1000
	if err := generate(small, h, false); err != nil {
		panic(err) // the settings are constants
	}
	return filepath.Join(b.cache, fmt.Sprintf("%d-%x.%s", cfg.Flows, h.Sum(nil)[:4], ext))
}

func generate(cfg synth.Config, w io.Writer, pcapng bool) error {
	trace, err := synth.New(cfg)
	if err != nil {
		return err
	}
	return trace.WriteCapture(w, pcapng)
}

func writeFile(path string, write func(*os.File) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Sync(), f.Close())
}

func (b *bench) capture(cfg synth.Config, ext string) *input {
	return &input{path: b.path(cfg, ext), cfg: cfg, make: func(path string) error {
		return writeFile(path, func(f *os.File) error { return generate(cfg, f, ext == "pcapng") })
	}}
}

// compressed uses the usual tool at its default level, as a user would.
func (b *bench) compressed(from *input, tool, ext string) *input {
	return &input{path: from.path + "." + ext, cfg: from.cfg, from: from, make: func(path string) error {
		return writeFile(path, func(f *os.File) error {
			cmd := b.command(tool, "-c", from.path)
			cmd.Stdout = f
			return finish(cmd)
		})
	}}
}

// exactTable pipes the packets in, so that a large table needs no capture on disk.
func (b *bench) exactTable(cfg synth.Config, ext string) *input {
	return &input{path: b.path(cfg, ext), cfg: cfg, table: true, make: func(path string) error {
		r, w := io.Pipe()
		defer r.Close()
		go func() { w.CloseWithError(generate(cfg, w, false)) }()
		cmd := b.command(b.flowsift, "sample", "-", "--method", "exact", "-o", path)
		cmd.Stdin = r
		return finish(cmd)
	}}
}

// nfdumpFile holds one record for each flow of a capture.
func (b *bench) nfdumpFile(from *input) *input {
	return &input{path: from.path + ".nfdump", cfg: from.cfg, table: true, from: from, make: func(path string) error {
		return b.inScratch(func(dir string) error {
			if _, err := b.output("nfpcapd", "-r", from.path, "-w", dir); err != nil {
				return err
			}
			_, err := b.output("nfdump", "-R", dir, "-a", "-w", path)
			return err
		})
	}}
}

// prepare makes sure that in's file exists, and counts its traffic.
func (b *bench) prepare(in *input) error {
	if in.packets > 0 {
		return nil
	}
	if _, err := os.Stat(in.path); err != nil {
		if in.from != nil {
			if err := b.prepare(in.from); err != nil {
				return err
			}
		}
		fmt.Fprintln(b.log, "making", in.path)
		unfinished := filepath.Join(b.cache, "unfinished-"+filepath.Base(in.path))
		defer os.Remove(unfinished)
		if err := in.make(unfinished); err != nil {
			return err
		}
		if err := os.Rename(unfinished, in.path); err != nil {
			return err
		}
	}
	trace, err := synth.New(in.cfg)
	if err != nil {
		return err
	}
	trace.Packets(func(batch []flow.Packet) {
		in.packets += int64(len(batch))
		for i := range batch {
			in.bytes += int64(batch[i].Bytes)
		}
	})
	return nil
}

// warm brings in's file into the page cache.
func (in *input) warm() error {
	f, err := os.Open(in.path)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(io.Discard, f)
	return err
}
