#!lua
-- Create a stream unless it exists, and give it columns if it has these settings and no columns yet.
local state = KEYS[1]
local format, generation, now, settings, columns = unpack(ARGV)

if redis.call('EXISTS', state) == 0 then
  redis.call('HSET', state, 'format', format, 'generation', generation, 'revision', generation,
    'created', now, 'settings', settings, 'columns', columns)
elseif redis.call('HGET', state, 'settings') == settings and redis.call('HGET', state, 'columns') == 'null' then
  redis.call('HSET', state, 'columns', columns)
end
