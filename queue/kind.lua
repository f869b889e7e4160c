#!lua flags=allow-oom
-- Checks that each of KEYS is of the kind in ARGV, and returns nothing, or the key that is not and its kind.
-- The last of ARGV is what the caller is about to do: "look" sets no kind, and "consume" will remove finished entries.
local intent = ARGV[#KEYS + 1]

local function toMap(items)
  local fields = {}
  for i = 1, #items, 2 do fields[items[i]] = items[i + 1] end
  return fields
end

-- A stream that has no kind is recognised by the entries and consumer groups that the library would have made on it.
local function inferKind(key, erases)
  local last = redis.call('XREVRANGE', key, '+', '-', 'COUNT', 1)[1]
  local names = last and last[2] or {}
  if names[1] == 'id' and names[3] == 'key' and names[5] == 'version' and names[7] == 'payload' then return 'events' end

  local dropsFinished = toMap(redis.call('XINFO', 'RETENTION', key)).retain == 'unacked'
  local hasWorkers, hasOthers = false, false
  for _, group in ipairs(redis.call('XINFO', 'GROUPS', key)) do
    local name = toMap(group).name
    local policy = toMap(redis.call('XINFO', 'POLICY', key, name))
    if policy.deadletter == key .. ':dead:' .. name then return 'topic' end
    if name == 'workers' and policy.orderby == 'key' and dropsFinished then
      for _, suffix in ipairs({'', ':high', ':low'}) do
        if policy.deadletter:sub(-5) == ':dead' and policy.deadletter:sub(1, -6) .. suffix == key then return 'queue' .. suffix end
      end
    end
    hasWorkers, hasOthers = hasWorkers or name == 'workers', hasOthers or name ~= 'workers'
  end
  -- Subscribers that have yet to run look like any groups. That is too little to refuse a write, but enough not to erase.
  if erases and hasOthers and not hasWorkers and not dropsFinished then return 'topic' end
end

local kindless = {}
for i, key in ipairs(KEYS) do
  local header = redis.pcall('XINFO', 'HEADER', key)
  if header.err and not header.err:find('no such key') then return header end
  local forLetters, kind = ARGV[i] == 'letters', toMap(header).kind
  if not kind or kind == '' then
    if not forLetters then kindless[#kindless + 1] = i end
    kind = kind and inferKind(key, intent == 'consume' and not forLetters) or ARGV[i]
  end
  if kind ~= ARGV[i] and not (forLetters and kind == 'queue') then return {key, kind} end
end
if intent ~= 'look' then
  for _, i in ipairs(kindless) do redis.call('XCFGSET', KEYS[i], 'KIND', ARGV[i]) end
end
return {}
