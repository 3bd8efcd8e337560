#!lua flags=allow-oom
-- Replace a stream's sketch and buckets and delete the entries folded into them, unless another fold came
-- first. It runs on a full store too, since it frees the log. Returns 1 if it committed.
-- ARGV: the revision folded from, the change as JSON, the sketch or nothing, then fields and buckets in turn.
local state, log, buckets, _, _, set_aside = unpack(KEYS)
local revision, change, sketch = ARGV[1], cjson.decode(ARGV[2]), ARGV[3]
if redis.call('HGET', state, 'revision') ~= revision then return 0 end

local folded = change.state.folded
if change.state.set_aside_reason then
  redis.call('LPUSH', set_aside, redis.call('XRANGE', log, folded, folded)[1][2][2])
  redis.call('LTRIM', set_aside, 0, change.keep - 1)
  redis.call('HINCRBY', state, 'set_aside_batches', 1)
end
redis.call('XTRIM', log, 'MINID', folded)
redis.call('XDEL', log, folded)
for field, size in pairs(change.backlog) do
  redis.call('HSET', state, field, math.max(0, (redis.call('HGET', state, field) or 0) - size))
end

for field, value in pairs(change.state) do redis.call('HSET', state, field, value) end
if sketch ~= '' then redis.call('HSET', state, 'sketch', sketch) end
for _, field in ipairs(change.dropped or {}) do redis.call('HDEL', buckets, field) end
for i = 4, #ARGV, 2 do redis.call('HSET', buckets, ARGV[i], ARGV[i + 1]) end
return 1
