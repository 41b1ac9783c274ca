package exporter

import (
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
)

// chooseRules leaves out the rules that would raise false alarms on a shard's part of the events.
func (s *Service) chooseRules(file *settings.File) *detect.Rules {
	for _, warning := range file.Warnings {
		s.log.Warn("the config file may not do what is meant", "warning", warning)
	}
	if s.env.Shards == 1 {
		return file.Rules
	}
	rules, off := file.Rules.ForShard()
	if len(off) > 0 {
		s.log.Warn("a shard sees only part of each actor's past, so the rules that need history are off", "rules", strings.Join(off, ", "))
	}
	return rules
}

// logRelearning may be called only while no batch is being processed.
func (s *Service) logRelearning() {
	for _, r := range s.Stage.Relearning() {
		message := "rules are new or remember something new, so they cannot compare with the past until they have learned"
		if r.OnlyOthers {
			message = "rules are no longer for users only, so they cannot compare other actors with their past until they have learned"
		}
		s.log.Warn(message, "rules", strings.Join(r.Rules, ", "), "until", r.Until.Format(time.DateOnly))
	}
}

// Reload reads the config file again, and puts its detections in force. A bad file changes nothing.
func (s *Service) Reload() {
	path := string(s.env.Config)
	if path == "" {
		s.log.Warn("there is nothing to reload without --config")
		return
	}
	file, err := settings.LoadFile(path)
	if err != nil {
		s.reloadFailed.Store(true)
		s.log.Error("the config file was not reloaded, so the old rules stay; a restart would fail on it", "err", err)
		return
	}
	rules := s.chooseRules(file)
	s.Collector.Change(func(stage *pipeline.Stage) {
		stage.SetRules(rules)
		s.sink.metrics.SetRules(rules)
		s.log.Info("the detections were reloaded", "rules", len(rules.All()), "exceptions", len(rules.Exceptions()))
		s.logRelearning()
	})
	s.reloadFailed.Store(false)
	if sections := file.ChangedBesidesDetections(s.env.File); len(sections) > 0 {
		s.log.Warn("these sections of the config file have changed, and need a restart", "sections", strings.Join(sections, ", "))
	}
}
