package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"time"
)

// tarball packs files under folder, owned by root and dated alike.
func tarball(folder string, files []file, date time.Time) (file, error) {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, f := range sorted(files) {
		header := &tar.Header{Name: folder + "/" + f.name, Mode: int64(f.mode()), Size: int64(len(f.data)), ModTime: date}
		if err := w.WriteHeader(header); err != nil {
			return file{}, err
		}
		if _, err := w.Write(f.data); err != nil {
			return file{}, err
		}
	}
	if err := w.Close(); err != nil {
		return file{}, err
	}
	return file{name: folder + ".tar.gz", data: gzipped(packed.Bytes())}, nil
}

// zipFile is [tarball] for Windows.
func zipFile(folder string, files []file, date time.Time) (file, error) {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, f := range sorted(files) {
		header := &zip.FileHeader{Name: folder + "/" + f.name, Method: zip.Deflate, Modified: date}
		header.SetMode(f.mode())
		member, err := w.CreateHeader(header)
		if err != nil {
			return file{}, err
		}
		if _, err := member.Write(f.data); err != nil {
			return file{}, err
		}
	}
	err := w.Close()
	return file{name: folder + ".zip", data: packed.Bytes()}, err
}

func gzipped(data []byte) []byte {
	// The level is valid and the writer is memory, so nothing can fail.
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestCompression)
	_, _ = w.Write(data)
	_ = w.Close()
	return b.Bytes()
}
