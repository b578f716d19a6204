package main

import (
	"fmt"
	"strings"

	"github.com/flowsift/flowsift/anonymize"
	"github.com/flowsift/flowsift/formats/capture"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/input"
)

// captures writes the frames of all inputs as one capture. Only frames are
// copied, so names, comments, secrets and interface addresses stay behind.
func (z *anonymizer) captures() error {
	if z.to.format != "" {
		return usagef("--format is for tables; a capture is written with -o FILE, or -o - for standard output")
	}
	format, err := z.captureFormat(z.to.path)
	if err != nil {
		return err
	}
	m, err := anonymize.New(z.key, z.cfg)
	if err != nil {
		return err
	}
	out, err := z.createOutput(z.to.path, z.job.Inputs)
	if err != nil {
		return err
	}
	defer out.abort()

	if z.cfg.Reverse {
		z.warnUnchecked()
	} else if z.keepPayload {
		z.warnf("--keep-payload leaves payloads as they are: DNS, DHCP, HTTP and others carry real addresses and names in them")
	}
	// What is left of the payloads has been seen fit to share.
	rewriter := m.NewRewriter(anonymize.RewriteOptions{KeepPayload: z.keepPayload || z.cfg.Reverse})
	w := capture.NewWriter(out, format)
	for _, source := range z.job.Inputs.Sources {
		if err := z.rewrite(source, rewriter, w); err != nil {
			return err
		}
	}
	if err := w.Close(); err != nil {
		return err
	}
	tally := rewriter.Tally()
	z.reportCuts(tally)
	z.warnOfOnly(m)
	return out.commit(z.cmd.Context(), human.Plural(tally.Frames, "frame"))
}

func (z *anonymizer) rewrite(source *input.Source, rewriter *anonymize.Rewriter, w *capture.Writer) error {
	ctx := z.cmd.Context()
	if ctx.Err() != nil {
		return nil
	}
	defer source.Close()
	r, err := source.OpenCapture()
	if err != nil {
		return err
	}
	var block capture.Block
	var frame capture.Frame
	for err == nil && ctx.Err() == nil {
		err = r.ReadBlock(&block)
		for i := range block.Len() {
			frame = block.Frame(i)
			if err := rewriter.Rewrite(&frame); err != nil {
				return err
			}
			if err := w.Write(&frame); err != nil {
				return err
			}
		}
		if !z.to.toFile() { // someone may be watching a live capture
			if err := w.Flush(); err != nil {
				return err
			}
		}
	}
	z.job.Ended(ctx, err)
	return nil
}

func (z *anonymizer) reportCuts(t anonymize.Tally) {
	if t.Payloads > 0 {
		z.infof("cut the payload of %s", human.Plural(t.Payloads, "frame"))
	}
	var reasons []string
	for _, r := range []struct {
		n    int64
		what string
	}{{t.NotIP, "neither IP nor ARP"}, {t.UnknownProtocol, "in an unknown protocol above IP"}, {t.Malformed, "malformed or truncated"}} {
		if r.n > 0 {
			reasons = append(reasons, fmt.Sprintf("%s %s", human.Count(r.n), r.what))
		}
	}
	if len(reasons) > 0 {
		z.infof("cut what was not understood in %s: %s", human.Plural(t.NotIP+t.UnknownProtocol+t.Malformed, "frame"), strings.Join(reasons, ", "))
	}
	if t.Blanked > 0 {
		z.infof("zeroed options or fields that could hide an address in %s", human.Plural(t.Blanked, "frame"))
	}
}
