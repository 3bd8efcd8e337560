#!lua flags=allow-oom
-- Make streams due by the given time at the latest. It runs on a full store too, since folds free memory.
for i = 2, #ARGV do redis.call('ZADD', KEYS[1], 'LT', ARGV[1], ARGV[i]) end
