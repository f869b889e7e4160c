package release

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// betweenProcesses are the commands that only Millrace sends. Their protocols have versions of their own.
var betweenProcesses = []string{"group|link", "group|vouch", "psync", "replconf"}

// field returns the value that a map has for a name.
func field(r resp.Reply, name string) resp.Reply {
	for pair := range slices.Chunk(r.Items, 2) {
		if string(pair[0].Text) == name {
			return pair[1]
		}
	}
	return resp.Reply{}
}

// commandNames gives each command and subcommand of a COMMAND DOCS reply, alone and with each of its keywords.
func commandNames(docs resp.Reply) (names []string) {
	for pair := range slices.Chunk(docs.Items, 2) {
		if name := string(pair[0].Text); !slices.Contains(betweenProcesses, name) {
			names = slices.Concat(names, []string{name}, keywords(name, pair[1]), commandNames(field(pair[1], "subcommands")))
		}
	}
	return names
}

func keywords(command string, parent resp.Reply) (names []string) {
	for _, argument := range field(parent, "arguments").Items {
		if token := field(argument, "token").Text; len(token) > 0 {
			names = append(names, command+" "+string(token))
		}
		names = append(names, keywords(command, argument)...)
	}
	return names
}

func TestCommandsAndSettingsStay(t *testing.T) {
	c := harness.StartMillrace(t).Client()
	keep(t, "commands", commandNames(c.Must("COMMAND", "DOCS")))
	var settings []string
	for pair := range slices.Chunk(c.Must("CONFIG", "GET", "*").Items, 2) {
		settings = append(settings, string(pair[0].Text))
	}
	keep(t, "settings", settings)
}

var (
	helpSection    = regexp.MustCompile(`(?m)^(Available Commands|Flags|Global Flags):\n((?: .*\n)+)`)
	helpSubcommand = regexp.MustCompile(`(?m)^  ([a-z-]+) `)
	helpFlag       = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)`)
)

// commandLines gives a subcommand, its flags, and all that is below it, as its help shows them.
func commandLines(t *testing.T, words ...string) []string {
	help, status := harness.Millrace(t, append(slices.Clone(words), "--help")...)
	if status != 0 {
		t.Fatalf("%q has no help:\n%s", words, help)
	}
	name := strings.Join(append([]string{"millrace"}, words...), " ")
	names := []string{name}
	for _, section := range helpSection.FindAllStringSubmatch(help, -1) {
		for _, sub := range helpSubcommand.FindAllStringSubmatch(section[2], -1) {
			names = append(names, commandLines(t, append(slices.Clone(words), sub[1])...)...)
		}
		for _, flag := range helpFlag.FindAllStringSubmatch(section[2], -1) {
			for _, form := range without(flag[1:], []string{"", "-h", "--help"}) {
				names = append(names, name+" "+form)
			}
		}
	}
	return names
}

func TestTheCommandLineStays(t *testing.T) { keep(t, "command-line", commandLines(t)) }

var (
	metricType  = regexp.MustCompile(`(?m)^# TYPE (\S+) (\S+)\n[^{\s]+(?:\{(.*)\})?`)
	metricLabel = regexp.MustCompile(`(\w+)="`)
)

func TestRoutesAndMetricsStay(t *testing.T) {
	// A group, a route of the bridge and queues of each kind bring out every metric.
	server := newMember(t, "--http-port", "auto", "--nats-url", fmt.Sprint("nats://", deadAddress(t)), "--nats-in", "subject", "key")
	c := startPrimary(t, server)
	c.Must("XGROUP", "CREATE", "stream", "group", "0", "MKSTREAM")
	c.Must("LPUSH", "list", "element")

	// What is under /api and /assets is the dashboard's own.
	for _, path := range []string{"/", "/healthz", "/readyz", "/metrics"} {
		if page := server.Browser().Get(path); page.Status != http.StatusOK {
			t.Errorf("%s is promised, and gives %d: %s", path, page.Status, page.Body)
		}
	}
	var metrics []string
	for _, family := range metricType.FindAllStringSubmatch(server.Browser().Get("/metrics").Body, -1) {
		words := []string{family[1], family[2]}
		for _, label := range metricLabel.FindAllStringSubmatch(family[3], -1) {
			words = append(words, label[1])
		}
		metrics = append(metrics, strings.Join(words, " "))
	}
	keep(t, "metrics", metrics)
}
