-- Appends messages to a stream, and adds each one's source ID to the set by which a redelivery is known.
-- KEYS: the stream, and that sorted set (none for core NATS).
-- ARGV: the sequence up to which IDs may be removed; then for each message its ID, its sequence, a count, and that many words.
-- Returns how many messages are dealt with, how many of those were repeats, and the error that stopped the rest.
local stream, seen = KEYS[1], KEYS[2]
local done, repeats, at = 0, 0, 2
while at <= #ARGV do
  local id, sequence, last = ARGV[at], ARGV[at + 1], at + 2 + ARGV[at + 2]
  if seen and redis.call('ZSCORE', seen, id) then
    repeats = repeats + 1
  else
    local reply = redis.pcall('XADD', stream, '*', unpack(ARGV, at + 3, last))
    if type(reply) == 'table' then
      return {done, repeats, reply.err}
    end
    if seen then
      redis.call('ZADD', seen, sequence, id)
    end
  end
  done, at = done + 1, last + 1
end
if ARGV[1] ~= '0' then
  -- Remove more IDs than were added, so that the set shrinks, but never so many that clients would wait.
  local old = math.min(redis.call('ZCOUNT', seen, 0, ARGV[1]), 4 * done)
  if old > 0 then
    redis.call('ZREMRANGEBYRANK', seen, 0, old - 1)
  end
end
return {done, repeats}
