package groups

import "github.com/millrace-mq/millrace/queue/internal/link"

// In each, ARGV begins with the group and the consumer.

// nackScript is XNACK for one delivery alone. Sent late or twice, a bare XNACK would fail the same consumer's next.
// ARGV goes on: entry, attempt, mode, options.
const nackScript = link.Settles + `
local own = redis.call('XPENDING', KEYS[1], ARGV[1], ARGV[3], ARGV[3], 1, ARGV[2])[1]
if not own or own[4] ~= tonumber(ARGV[4]) then return 0 end
return redis.call('XNACK', KEYS[1], ARGV[1], ARGV[5], 'IDS', 1, ARGV[3], 'CONSUMER', ARGV[2], unpack(ARGV, 6))`

// recoverScript gives back the consumer's messages, but for the entries in the rest of ARGV.
const recoverScript = link.Settles + `
local held = {}
for i = 3, #ARGV do held[ARGV[i]] = true end
for _, own in ipairs(redis.call('XPENDING', KEYS[1], ARGV[1], '-', '+', 1000000, ARGV[2])) do
  if not held[own[1]] then redis.call('XNACK', KEYS[1], ARGV[1], 'SILENT', 'IDS', 1, own[1], 'CONSUMER', ARGV[2]) end
end`

const leaveScript = recoverScript + `
return redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], ARGV[2])`

// tidyScript deletes other consumers that hold nothing and have been idle for ARGV[3] ms. A live one loses nothing by it.
const tidyScript = link.Settles + `
if redis.call('EXISTS', KEYS[1]) == 0 then return end
for _, c in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], ARGV[1])) do
  local name, pending, idle = c[2], c[4], c[6]
  if name ~= ARGV[2] and pending == 0 and idle > tonumber(ARGV[3]) then
    redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], name)
  end
end`
