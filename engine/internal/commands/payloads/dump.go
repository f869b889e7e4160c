package payloads

import "github.com/millrace-mq/millrace/internal/contracts/command"

func dump(c *command.Call) error {
	key := c.Args[1]
	v := c.Keys.Get(key)
	if v == nil {
		c.Reply.Null()
		return nil
	}
	payload, err := Encode(key, v, c.Host.Side().Get(key), clocksOf(c))
	if err != nil {
		return err
	}
	c.Reply.Bulk(payload)
	return nil
}
