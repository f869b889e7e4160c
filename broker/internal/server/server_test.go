package server_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func TestMistakenUsersStopTheStartBeforeTheLoad(t *testing.T) {
	path, fs := filepath.Join(t.TempDir(), "users.acl"), disktest.New()
	must(t, os.WriteFile(path, []byte("user ann on +get\nuser bob +@nonsense\n"), 0o600))
	cfg, err := config.Load(config.Source{Args: []string{"--port", "auto", "--aclfile", path}})
	must(t, err)
	fs.Intercept(func(disktest.Operation) error { return disktest.ErrIO })
	_, err = server.Open(t.Context(), server.Options{Config: cfg, Logger: slog.New(slog.DiscardHandler), FS: fs})
	if err == nil || !strings.Contains(err.Error(), "users.acl:2") {
		t.Errorf("got %v", err)
	}
}
