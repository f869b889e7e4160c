//go:build external

package monitoring_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const mailGroup = "#/group?db=0&key=jobs&group=mail"

func TestDashboard(t *testing.T) {
	t.Parallel()
	browser := startChromium(t)
	for name, story := range map[string]func(tab){
		"first message": firstMessage, "repairing a group": repairingAGroup, "redriving": redriving, "paging": paging,
		"names and payloads": namesAndPayloads, "deleting": deleting, "many streams": manyStreams,
		"phone and dark": phoneAndDark, "read-only and outage": readOnlyAndOutage,
	} {
		t.Run(name, func(t *testing.T) { story(newTab(browser, t)) })
	}
}

func firstMessage(b tab) {
	b.open("")
	b.sees("Send your first message", fmt.Sprintf("redis-cli -p %d XADD", b.broker.Port), "Synced before every reply", "This node primary")
	b.press("Publish from here")
	b.fill("key", "jobs")
	b.fill("value", "café")
	b.press("Publish")
	b.sees("in 1 stream", "jobs 1")
	if got := b.client.Must("XRANGE", "jobs", "-", "+").Items[0].Items[1].Items; string(got[0].Text) != "body" || string(got[1].Text) != "café" {
		b.Errorf("published %q %q", got[0].Text, got[1].Text)
	}
	harness.Eventually(b, "a rate in the chart", func() bool {
		b.run("XADD jobs * a 1")
		return evaluate[bool](b, `parseFloat(document.querySelector('li.Published b').textContent) > 0 && document.querySelector('polyline').points.length > 0`)
	})
}

func repairingAGroup(b tab) {
	b.run(failing + "\nXGROUP CREATE jobs audit 0\nXSCHEDULE ADD jobs digest CRON @yearly FIELDS kind digest")
	b.open("")
	b.sees("Stuck groups 1 of 2 groups", "jobs 5 audit 5 0 No consumers", "mail 2 1")
	b.press("mail")
	b.sees("1000000000000-0 alice")
	b.press("Consumers")
	b.sees("Last message alice 1")
	b.press("Pause")
	b.sees("Nothing is delivered until")
	b.has("XINFO POLICY jobs mail", `"paused" 1`)
	b.press("Resume")
	b.seesNo("Nothing is delivered until")
	b.has("XINFO POLICY jobs mail", `"paused" 0`)

	b.press("Edit policy")
	b.fill("backoff-first", "500\r")
	b.sees("BACKOFF's longest wait must not be below its first")
	b.run("XGROUP POLICY jobs mail MAXDELIVER 9") // somebody else's change
	b.fill("backoff-max", "60000\r")
	b.awaitNoDialog()
	b.press("Policy")
	b.sees("Most attempts 9 Backoff 500 ms to 1 min")
	b.press("jobs")
	b.press("Schedules")
	b.sees("digest @yearly", "kind digest")
}

func redriving(b tab) {
	b.run(failing + "\nXGROUP CREATE bulk other 0 MKSTREAM\nXGROUP POLICY bulk other ACKWAIT 3600000 DEADLETTER jobs:dead")
	b.open(mailGroup + "&tab=dead")
	b.sees("mailbox full Message 2-0 of jobs, given up by mail at attempt 2 to bob")

	repeat(b.client, 450, `'XADD', 'bulk', i .. '-0', 'n', i`)
	b.run("XREADGROUP GROUP other c STREAMS bulk >")
	repeat(b.client, 450, `'XNACK', 'bulk', 'other', 'FATAL', 'IDS', 1, i .. '-0'`)
	b.open("#/group?db=0&key=bulk&group=other&tab=dead")
	b.press("Redrive all")
	b.press("Redrive")
	b.awaitNoDialog()
	b.sees("mailbox full")
	b.has("XINFO POLICY bulk other", `"waiting" 450`)
	b.focus(`document.querySelector('.message button')`)
	b.keys("\r")
	b.sees("No dead letters")
	b.has("XREADGROUP GROUP mail bob COUNT 1 STREAMS jobs >", `"2-0"`)
}

func paging(b tab) {
	repeat(b.client, 45, `'XADD', 's', i .. '-0', 'n', i`)
	repeat(b.client, 25, `'RPUSH', 'l', 'element' .. i`)
	shows := func(first, last string) {
		b.Helper()
		b.until(fmt.Sprintf(`((ids) => ids[0]?.textContent === %q && ids.at(-1).textContent === %q)([...document.querySelectorAll('.id')])`, first, last))
	}
	b.open("#/queue?db=0&key=s")
	shows("45-0", "26-0")
	for _, step := range [][3]string{{"Older", "25-0", "6-0"}, {"Older", "5-0", "1-0"}, {"Newer", "25-0", "6-0"}, {"Oldest", "20-0", "1-0"}, {"Newest", "45-0", "26-0"}} {
		b.press(step[0])
		shows(step[1], step[2])
	}
	b.search("30-0\r")
	shows("30-0", "11-0")
	b.open("#/queue?db=0&key=l")
	b.press("Next")
	shows("#20", "#24")
	b.sees("element25")
}

func namesAndPayloads(b tab) {
	const markup = `<img src=x><b>bold</b>`
	b.client.Must("SELECT", "2")
	b.client.Must("XGROUP", "CREATE", "\xff&a=%41#"+markup, markup, "0", "MKSTREAM")
	b.client.Must("XADD", "\xff&a=%41#"+markup, "1-0", markup, markup, "raw", "\x00\xff\xfeAB", "turned", "a\u202eb",
		"json", `{"id":12345678901234567890,"tags":["<b>",{}]}`, "long", strings.Repeat("€", 100_000))
	b.open("")
	b.sees(markup + " db 2 1 " + markup)
	b.press(`\xff&a=%41#`)
	b.sees(markup+" "+markup, "00 ff fe 41 42 ...AB Binary, 5 B", `a\u202eb`, "€€€ 293.0 KiB, of which 32.0 KiB is shown")
	b.until(fmt.Sprintf("document.querySelector('main').innerText.includes(%q)", "{\n  \"id\": 12345678901234567890,\n  \"tags\": [\n    \"<b>\",\n    {}\n  ]\n}"))
	b.until(`!document.querySelector('main img, .message b, h1 b')`)
	b.press("Delete")
	b.press("Delete")
	b.sees("Send your first message")
}

func deleting(b tab) {
	b.run(failing)
	b.open(mailGroup)
	b.press("Delete")
	b.sees("Delete the group mail?", "1 pending message")
	b.keys("\r") // Cancel has the focus.
	b.awaitNoDialog()
	b.press("Delete")
	b.keys(kb.Escape)
	b.awaitNoDialog()
	b.has("XINFO GROUPS jobs", `"mail"`)
	b.press("Delete")
	b.press("Delete")
	b.sees("No groups")
	b.press("Messages")
	b.focus(`document.querySelector('.message button')`)
	b.keys("\r")
	b.press("Delete")
	b.seesNo("to eve")
	b.has("XLEN jobs", "4")
	b.open(mailGroup)
	b.sees("he stream has no group of that name")
}

func manyStreams(b tab) {
	repeat(b.client, 100_000, `'XADD', 'stream:' .. i, '*', 'a', '1'`)
	b.run("XGROUP CREATE stream:99999 forgotten 0")
	b.open("")
	b.sees("1–50 of 100,000", "Status stream:99999 1 forgotten")
	b.press("Next")
	b.sees("51–100 of 100,000")
	b.search("M:4242")
	b.sees("1–11 of 11")
	b.keys("4") // The search has kept the focus.
	b.sees("1–1 of 1", "stream:42424")
}

func phoneAndDark(b tab) {
	long := strings.Repeat("long", 60)
	b.run(failing + "\nXGROUP CREATE " + long + " " + long + " 0 MKSTREAM\nXADD " + long + " * " + long + " " + long)
	b.do(chromedp.EmulateViewport(360, 740))
	for _, page := range []string{"", "#/queue?db=0&key=" + long, "#/group?db=0&key=" + long + "&group=" + long, mailGroup + "&tab=dead", mailGroup + "&tab=policy"} {
		b.open(page)
		b.sees("Lag")
		if width := evaluate[int](b, "document.documentElement.scrollWidth"); width > 360 {
			b.Errorf("%.40s is %d pixels wide", page, width)
		}
	}
	const red = `parseInt(getComputedStyle(document.body).backgroundColor.slice(4))`
	for scheme, test := range map[string]string{"light": " > 200", "dark": " < 50"} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
		must(b.T, err)
		b.until(red + test)
		b.focus(`document.getElementById('theme')`)
		b.keys("\r")
		b.until("!(" + red + test + ")")
		b.keys("\r")
	}
}

func readOnlyAndOutage(b tab) {
	b.run(failing + "\nCONFIG SET http-read-only yes appendfsync everysec")
	b.open(mailGroup + "&tab=dead")
	b.sees("Read-only", "Synced every second", "mailbox full")
	if got := evaluate[string](b, `[...document.querySelectorAll('main button')].map((e) => e.textContent).join()`); got != "Refresh" {
		b.Errorf("the buttons are %s", got)
	}
	b.run("CONFIG SET http-read-only no")
	replica := start(b.T, "--replicaof", "127.0.0.1", strconv.Itoa(b.broker.Port))
	b.do(chromedp.Navigate(replica.URL()))
	b.sees("Read-only replica", b.broker.Addr()+" primary This node replica", "jobs 5 mail")
	b.open(mailGroup + "&tab=dead")
	b.sees("Redrive all")
	b.broker.Stop()
	b.sees("What is shown is out of date", "mailbox full")
}
