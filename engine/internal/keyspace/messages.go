package keyspace

import "github.com/millrace-mq/millrace/internal/formats/effect"

// LogMessage logs a published message. It changes no data: replay passes it to OnMessage.
func (k *Keyspace) LogMessage(sharded bool, channel, message []byte) {
	k.record().SelectSpecial(effect.NoKey, 0, channel).Op(opMessage).Bool(sharded).Bytes(message)
}

func (k *Keyspace) replayMessage(channel []byte, r *effect.Reader) {
	if sharded, message := r.Bool(), r.Bytes(); k.OnMessage != nil && r.Err() == nil {
		k.OnMessage(sharded, channel, message)
	}
}
