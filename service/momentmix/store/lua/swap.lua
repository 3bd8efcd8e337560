#!lua flags=allow-oom
-- Replace a field of a stream's state if it still holds what the caller read. Returns 0 if it does not.
local state = KEYS[1]
local generation, field, before, after = unpack(ARGV)

local now = redis.call('HMGET', state, 'generation', field)
if now[1] ~= generation then return 1 end  -- The stream is gone, and there is nothing to keep.
if (now[2] or '') ~= before then return 0 end
redis.call('HSET', state, field, after)
return 1
