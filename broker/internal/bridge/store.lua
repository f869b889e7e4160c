-- Appends messages to a stream, each together with the mark by which a redelivery is known.
-- KEYS: the stream, the sorted set of marks (none for core NATS).
-- ARGV: the sequence up to which marks may go; then for each message its mark, its sequence, a count, and that many words.
-- Returns how many messages are dealt with, how many of those were repeats, and the error that stopped the rest.
local stream, marks = KEYS[1], KEYS[2]
local done, repeats, at = 0, 0, 2
while at <= #ARGV do
  local mark, sequence, last = ARGV[at], ARGV[at + 1], at + 2 + ARGV[at + 2]
  if marks and redis.call('ZSCORE', marks, mark) then
    repeats = repeats + 1
  else
    local reply = redis.pcall('XADD', stream, '*', unpack(ARGV, at + 3, last))
    if type(reply) == 'table' then
      return {done, repeats, reply.err}
    end
    if marks then
      redis.call('ZADD', marks, sequence, mark)
    end
  end
  done, at = done + 1, last + 1
end
if ARGV[1] ~= '0' then
  -- More go than came, but never so many that clients would wait.
  local old = math.min(redis.call('ZCOUNT', marks, 0, ARGV[1]), 4 * done)
  if old > 0 then
    redis.call('ZREMRANGEBYRANK', marks, 0, old - 1)
  end
end
return {done, repeats}
