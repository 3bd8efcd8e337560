#!lua flags=allow-oom
-- Give a worker the streams that have been due longest and that no other worker holds.
local due, claimed = unpack(KEYS)
local now, expiry, most = ARGV[1], ARGV[2], tonumber(ARGV[3])

for _, name in ipairs(redis.call('ZRANGE', claimed, '-inf', now, 'BYSCORE')) do  -- Their workers died.
  redis.call('ZREM', claimed, name)
  redis.call('ZADD', due, 'LT', now, name)
end

local names = {}
local candidates = most + redis.call('ZCARD', claimed)
for _, name in ipairs(redis.call('ZRANGE', due, '-inf', now, 'BYSCORE', 'LIMIT', 0, candidates)) do
  if #names < most and redis.call('ZADD', claimed, 'NX', expiry, name) == 1 then
    redis.call('ZREM', due, name)
    names[#names + 1] = name
  end
end
return names
