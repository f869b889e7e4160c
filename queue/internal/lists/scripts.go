package lists

import (
	"github.com/millrace-mq/millrace/internal/client/link"
)

// In each, KEYS is the list, its hashes of failed attempts and of lapsed leases, its dead letters, and then backup lists.
// A job's attempts so far are the sum of its two counts.
const prelude = link.ScriptAllowOOM + `
local source, attempts, lapses, dead, first = KEYS[1], KEYS[2], KEYS[3], KEYS[4], 5
local function lease(backup, ms, limit)
  redis.call('LLEASE', backup, source, ms, 'COUNTIN', lapses, 'MAXLAPSES', limit, 'DEADLETTER', dead)
end`

// fillScript follows a BRPOPLPUSH into the first backup list. If that took a job, it fills the others while jobs and bytes last.
// It returns each job with its two counts. The first job's payload is left out, since BRPOPLPUSH has returned it.
// ARGV is the lease, the most attempts, the fewest lapses that end a job, and the bytes.
const fillScript = prelude + `
local jobs, room = {}, tonumber(ARGV[4])
local counted = redis.call('EXISTS', attempts, lapses) > 0
for i = first, #KEYS do
  local job
  if i == first then job = redis.call('LINDEX', KEYS[i], 0) else job = redis.call('RPOPLPUSH', source, KEYS[i]) end
  if not job then break end
  local failed, lapsed = 0, 0
  if counted then -- A count that is not a number starts again.
    local digest = redis.sha1hex(job)
    failed, lapsed = tonumber(redis.call('HGET', attempts, digest)) or 0, tonumber(redis.call('HGET', lapses, digest)) or 0
  end
  lease(KEYS[i], ARGV[1], string.format('%d', math.max(ARGV[2] - failed, tonumber(ARGV[3]))))
  jobs[#jobs + 1] = {i > first and job or '', failed, lapsed}
  room = room - #job
  if room <= 0 then break end
end
return jobs`

// extendScript renews the leases of the backup lists that still hold their job, and says which.
// ARGV is the lease, and then for each the lapses that end its job.
const extendScript = prelude + `
local kept = {}
for i = first, #KEYS do
  kept[#kept + 1] = redis.call('EXISTS', KEYS[i])
  if kept[#kept] == 1 then lease(KEYS[i], ARGV[1], ARGV[#kept + 1]) end
end
return kept`

// settleScript takes a verdict, the attempts used and a delay for each backup list. A job that is to come again is left there,
// under a lease as long as its delay, whose lapse is not counted. Attempts of -1 leave the counts alone.
const settleScript = prelude + `
for i = first, #KEYS do
  local at = 3 * (i - first)
  local verdict, used, job = ARGV[at + 1], tonumber(ARGV[at + 2]), redis.call('LINDEX', KEYS[i], 0)
  if job then
    if verdict == 'DONE' then redis.call('LREM', KEYS[i], 1, job) end
    if verdict == 'FATAL' then redis.call('RPOPLPUSH', KEYS[i], dead) end
    redis.call('LLEASE', KEYS[i], source, ARGV[at + 3])
    if used >= 0 then
      local digest = redis.sha1hex(job)
      redis.call('HDEL', lapses, digest)
      if used > 0 then redis.call('HSET', attempts, digest, used) else redis.call('HDEL', attempts, digest) end
    end
  end
end
return 0`
