package lists

import "github.com/millrace-mq/millrace/queue/internal/link"

// In each, KEYS is the list, its hash of failed attempts, its dead letters, and then backup lists.
const prelude = link.Settles + `
local source, attempts, dead, first = KEYS[1], KEYS[2], KEYS[3], 4`

// fillScript follows a BRPOPLPUSH into the first backup list. If that took a job, it fills the others while jobs last.
// It returns each job and its failed attempts. ARGV is the lease.
const fillScript = prelude + `
local jobs = {}
for i = first, #KEYS do
  local job
  if i == first then job = redis.call('LINDEX', KEYS[i], 0) else job = redis.call('RPOPLPUSH', source, KEYS[i]) end
  if not job then break end
  redis.call('LLEASE', KEYS[i], source, ARGV[1])
  jobs[#jobs + 1] = job
  jobs[#jobs + 1] = redis.call('HGET', attempts, redis.sha1hex(job)) or '0'
end
return jobs`

// extendScript renews the leases of the backup lists that still hold their job, and says which. ARGV is the lease.
const extendScript = prelude + `
local kept = {}
for i = first, #KEYS do
  kept[#kept + 1] = redis.call('EXISTS', KEYS[i])
  if kept[#kept] == 1 then redis.call('LLEASE', KEYS[i], source, ARGV[1]) end
end
return kept`

// settleScript takes a verdict, an attempt and a delay for each backup list. A job that is to come again
// is left there, under a lease as long as its delay.
const settleScript = prelude + `
for i = first, #KEYS do
  local at = 3 * (i - first)
  local verdict, job = ARGV[at + 1], redis.call('LINDEX', KEYS[i], 0)
  if job then
    if verdict == 'DONE' then redis.call('LREM', KEYS[i], 1, job) end
    if verdict == 'FATAL' then redis.call('RPOPLPUSH', KEYS[i], dead) end
    redis.call('LLEASE', KEYS[i], source, ARGV[at + 3])
    if verdict == 'FAIL' then
      redis.call('HSET', attempts, redis.sha1hex(job), ARGV[at + 2])
    elseif verdict ~= 'SILENT' and ARGV[at + 2] ~= '1' then
      redis.call('HDEL', attempts, redis.sha1hex(job))
    end
  end
end
return 0`
