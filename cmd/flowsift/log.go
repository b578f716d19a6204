package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/rs/zerolog"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/human"
)

func (a *app) setUpLog(level, format string) error {
	switch format {
	case "text":
	case "json":
		a.log, a.logJSON = zerolog.New(a.stderr).With().Timestamp().Logger(), true
	default:
		return fmt.Errorf("unknown --log-format %q; use text or json", format)
	}
	parsed, err := zerolog.ParseLevel(strings.Replace(strings.ToLower(level), "warning", "warn", 1))
	if err != nil || level == "" {
		return fmt.Errorf("unknown --log-level %q; use debug, info, warn or error", level)
	}
	a.log = a.log.Level(parsed)
	return nil
}

// textLogger writes lines such as "flowsift: warning: …".
func (a *app) textLogger() zerolog.Logger {
	return zerolog.New(zerolog.ConsoleWriter{
		Out: aboveProgress{a.stderr, &a.progress}, NoColor: true,
		PartsOrder: []string{zerolog.LevelFieldName, zerolog.MessageFieldName},
		FormatLevel: func(level any) string {
			if level == zerolog.LevelWarnValue {
				return "flowsift: warning:"
			}
			return "flowsift:"
		},
	})
}

// aboveProgress writes on a line of its own while a progress bar is showing.
type aboveProgress struct {
	w   io.Writer
	bar *progress
}

func (a aboveProgress) Write(p []byte) (int, error) {
	a.bar.clear()
	return a.w.Write(p)
}

func (a *app) say(e *zerolog.Event, message string) { e.Msg(human.Safe(a.scrub(message))) }

func (a *app) debugf(format string, args ...any) { a.say(a.log.Debug(), fmt.Sprintf(format, args...)) }
func (a *app) infof(format string, args ...any)  { a.say(a.log.Info(), fmt.Sprintf(format, args...)) }
func (a *app) warnf(format string, args ...any)  { a.warn(fmt.Sprintf(format, args...)) }
func (a *app) warn(message string)               { a.say(a.log.Warn(), message) }

// fail shows err on one line, or one line for each error that it joins.
func (a *app) fail(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok && strings.Contains(err.Error(), "\n") {
		for _, one := range joined.Unwrap() {
			a.fail(one)
		}
		return
	}
	var filter *flow.FilterError
	if !errors.As(err, &filter) {
		a.say(a.log.Error(), err.Error())
		return
	}
	lines := strings.Split(err.Error(), "\n") // the expression, and the mark under it
	for i := range lines {
		lines[i] = human.Safe(lines[i])
	}
	a.log.Error().Msg(strings.Join(lines, "\n"))
}
