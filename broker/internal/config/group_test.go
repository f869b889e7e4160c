package config_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/broker/internal/config"
)

func TestAGroupsNameIsOneWord(t *testing.T) {
	if _, err := config.Load(config.Source{Args: []string{"--group-name", "my jobs"}}); err == nil || !strings.Contains(err.Error(), "one word") {
		t.Errorf("got %v", err)
	}
}
