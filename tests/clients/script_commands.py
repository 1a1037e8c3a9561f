"""Lua scripts whose replies and writes do not depend on timing, addresses or the order of a table."""

from wire import words

# Each line is a script. Its keys are a string "7", a hash, a sorted set and an absent key, and its
# arguments are "12", "tea" and some bytes. Unmentioned, "other" is a key that is not declared.
CONVERSIONS = r"""
return
return nil
return true
return false
return 3.99
return -3.99
return 2^53
return 'text'
return ''
return 1, 2
return {}
return {KEYS, ARGV}
return {1, 'two', {3, {4}}, true, false, 6.5}
return {1, nil, 3}
return {1, 2, name = 'dropped'}
return function() end
return {ok = 'fine'}
return {ok = 'two\r\nlines'}
return {ok = 1}
return {err = 'MINE went wrong'}
return {err = 'two\r\nlines'}
return {{ok = 'inner'}, {err = 'ERR inner'}, 1}
return {double = 1.5}
return {double = 1/0}
return {big_number = '123456789012345678901234567890'}
return {map = {name = {1, 2}}}
return {set = {member = true}}
return {verbatim_string = {format = 'txt', string = 'hello'}}
return redis.status_reply('fine')
return redis.error_reply('MINE went wrong')
return redis.error_reply('-MINE went wrong')
return redis.error_reply('alone')
return {type(redis.call('GET', KEYS[4])), type(redis.call('GET', KEYS[1])), type(redis.call('INCR', KEYS[1]))}
return {redis.call('SET', KEYS[4], 1).ok, redis.call('TYPE', KEYS[2]).ok, redis.call('PING').ok}
return redis.call('MGET', KEYS[4], KEYS[1], KEYS[2])
return redis.call('LPOP', KEYS[4], 2)
return redis.call('HGETALL', KEYS[2])
return redis.call('ZRANGE', KEYS[3], 0, -1, 'WITHSCORES')
return redis.call('ECHO', ARGV[3])
return redis.call('RPUSH', KEYS[4], 1, -0.5, 0.1, 1e15, 1798761600123, 2^53, 1e100, 1/0)
redis.setresp(3) return {true, false}
redis.setresp(3) return type(redis.call('GET', KEYS[4]))
redis.setresp(3) return redis.call('HGETALL', KEYS[2])
redis.setresp(3) return redis.call('ZSCORE', KEYS[3], 'a')
redis.setresp(3) return redis.call('ZRANGE', KEYS[3], 0, -1, 'WITHSCORES')
redis.setresp(3) redis.call('SADD', KEYS[4], 'a') return redis.call('SMEMBERS', KEYS[4])
redis.setresp(3) redis.setresp(2) return redis.call('ZSCORE', KEYS[3], 'a')
"""

ERRORS = r"""
return (
return 'unfinished
error('boom')
error('boom', 0)
error({err = 'MINE went wrong'})
error(redis.error_reply('MINE went wrong'))
assert(false, 'not ready')
local t = nil return t.field
return 1 + {}
return 'a' < 1
return missing
created = 1
redis.call = nil
string.len = nil
return loadfile
return redis.call()
return redis.pcall()
return redis.call('NOSUCH')
return redis.pcall('NOSUCH')
return redis.call('GET')
return redis.call('GET', {})
return redis.call('SET', KEYS[1], true)
return redis.call('GET', KEYS[2])
return redis.pcall('GET', KEYS[2])
return redis.pcall('INCRBY', KEYS[1], ARGV[2]).err
return {pcall(redis.call, 'GET', KEYS[2])}
return {pcall(error, 'caught')}
return {xpcall(function() error('caught') end, function(text) return 'handled ' .. text end)}
return redis.call('MULTI')
return redis.call('WATCH', KEYS[1])
return redis.call('SUBSCRIBE', 'news')
return redis.call('EVAL', 'return 1', 0)
return redis.call('SCRIPT', 'FLUSH')
return redis.call('AUTH', 'secret')
return redis.error_reply()
return redis.status_reply(1)
return redis.sha1hex()
return redis.setresp(4)
return redis.log(redis.LOG_DEBUG)
return redis.log(9, 'text')
return cjson.decode('{')
return cjson.encode(function() end)
return struct.pack('?')
return struct.unpack('I', 'a')
"""

WRITES = r"""
redis.call('INCR', KEYS[1]) error('after a write')
redis.call('INCR', KEYS[1]) redis.call('SET', KEYS[4], 1) redis.call('INCR', KEYS[2]) redis.call('DEL', KEYS[3])
redis.call('SET', 'other', 1) redis.call('DEL', KEYS[2]) return redis.error_reply('MINE gave up')
redis.pcall('INCR', KEYS[2]) return redis.call('INCR', KEYS[1])
pcall(function() redis.call('INCR', KEYS[1]) error('caught') end) return redis.call('GET', KEYS[1])
redis.call('SET', 'other', redis.call('GET', KEYS[1])) return redis.call('INCRBY', 'other', ARGV[1])
redis.call('SET', KEYS[4], 'other') return redis.call('RPUSH', redis.call('GET', KEYS[4]), ARGV[3])
for n = 1, 40 do redis.call('SET', 'other' .. n, n) end local sum = 0 for n = 1, 40 do sum = sum + redis.call('GETDEL', 'other' .. n) end return sum
redis.call('RENAME', KEYS[2], 'other') redis.call('COPY', 'other', KEYS[4]) return redis.call('HINCRBY', KEYS[4], 'f', 1)
redis.call('DEL', KEYS[1]) redis.call('SADD', KEYS[1], 'a') return redis.call('ZUNIONSTORE', KEYS[3], 2, KEYS[3], KEYS[1])
redis.call('EXPIREAT', KEYS[1], 8000000000) redis.call('INCR', KEYS[1]) return redis.call('PEXPIRETIME', KEYS[1])
redis.call('PEXPIRE', KEYS[2], 0) return redis.call('EXISTS', KEYS[2])
redis.call('SET', KEYS[4], 1, 'PX', 1) for n = 1, 200000 do end return redis.call('GETDEL', KEYS[4])
local now = redis.call('TIME') redis.call('SET', KEYS[4], #now) return {type(now[1]), #now[1]}
return {redis.call('HSCAN', KEYS[2], 0), redis.call('ZSCAN', KEYS[3], 0, 'COUNT', 100)}
"""

LIBRARIES = r"""
return {_VERSION, redis.sha1hex(''), redis.sha1hex(ARGV[3]), redis.replicate_commands()}
return {redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING, redis.log(redis.LOG_DEBUG, 'a', 1)}
return {tostring(1e15), tostring(0.1), 10 / 4 .. '', ARGV[1] + 1, tonumber('0x10'), tonumber('z', 36), 7 % -3}
return {string.format('%5.2f %d %s %q %x', 1.5, 3, 'a', ARGV[3], 255), ARGV[2]:upper():rep(2):reverse(), ARGV[3]:byte(1, -1)}
return {{string.find('a.b', '.', 1, true)}, {('k=v'):match('^(%w+)=(%w+)$')}, {('a b'):gsub('%a', '<%0>')}, ('f(a(b))'):match('%b()')}
local found = {} for word in string.gmatch('one two', '%S+') do table.insert(found, 1, word) end return found
local t = {3, 1, 2} table.sort(t, function(a, b) return a > b end) return {table.concat(t, ','), table.remove(t), table.getn(t), select('#', unpack(t))}
return {math.floor(-1.5), math.ceil(1.2), math.max(1, ARGV[1]), math.fmod(7, 4), math.random(5, 5), tostring(math.huge)}
return setmetatable({}, {__index = function(_, name) return name end}).field
return loadstring('return 1 + 1')()
return coroutine.wrap(function() coroutine.yield(5) end)()
return {bit.band(12, 10), bit.bor(12, 10), bit.bxor(12, 10), bit.bnot(0), bit.lshift(1, 31), bit.rshift(-1, 28), bit.arshift(-16, 2), bit.tohex(255), bit.tobit(2^32 + 1)}
return cjson.encode({1, 0.1, 1e20, 'a/"\n', true, cjson.null, {}, {name = {2}}})
local t = cjson.decode('{"a": [1, 2.5, null, "\\u00e9"], "b": false}') return {#t.a, tostring(t.a[2]), t.a[3] == cjson.null, t.a[4], t.b}
return {struct.pack('Bc0I', 3, 'tea', ARGV[1]), struct.pack('dLc0', 1.5, 3, 'tea'), struct.pack('>hi3s', -2, 70000, 'a'), struct.size('!4bi')}
return {struct.unpack('Bc0I', struct.pack('Bc0I', #ARGV[3], ARGV[3], 9))}
return {struct.unpack('dLc0', struct.pack('dLc0', 60000, 3, 'tea'))}
"""

SCRIPTS = [line for group in (CONVERSIONS, ERRORS, WRITES, LIBRARIES)
           for line in group.strip().splitlines()] + [
    "local a = 1\n\nerror('on the third line')",
    "#!lua\nreturn redis.call('INCR', KEYS[1])",
    "#!lua flags=no-writes\nreturn redis.call('INCR', KEYS[1])",
    "#!lua flags=bogus\nreturn 1",
    "#!python\nreturn 1",
    "",
]

# In the form of the differential test's scenarios.
SCENARIOS = """
EVAL 'return 1' -1; EVAL 'return 1' 1; EVAL 'return 1' x; EVAL 'return 1' 2 k; EVAL 'return #KEYS' 2 k k
EVALSHA short 0; EVALSHA ffffffffffffffffffffffffffffffffffffffff 0; EVALSHA_RO ffffffffffffffffffffffffffffffffffffffff 1 k
SCRIPT LOAD; SCRIPT LOAD a b; SCRIPT LOAD 'return ('; SCRIPT EXISTS; SCRIPT EXISTS x; SCRIPT NOSUCH; SCRIPT KILL; SCRIPT KILL x
SCRIPT FLUSH SYNC; SCRIPT FLUSH async; SCRIPT FLUSH now; SCRIPT FLUSH SYNC ASYNC
MULTI; SET k 1; EVAL "return redis.call('INCR', KEYS[1])" 1 k; INCR k; EVAL "return redis.call('GET', ARGV[1])" 0 k; EXEC
MULTI; EVAL "redis.call('SET', ARGV[1], 1) error('boom')" 0 j; INCR j; EVAL 'return (' 0; EVAL 'return 1' 5; INCR k; EXEC; MGET k j
MULTI; EVAL "return redis.call('INCR', KEYS[1])" 1 k; DISCARD; GET k; MULTI; EVAL 'return 1'; EXEC
MULTI; INCR k; EVALSHA ffffffffffffffffffffffffffffffffffffffff 0; EVAL_RO "return redis.call('INCR', KEYS[1])" 1 k; EXEC; GET k
SET k 1; WATCH k; EVAL "return redis.call('INCR', ARGV[1])" 0 k; MULTI; INCR k; EXEC
SET k 1; WATCH k; EVAL "return redis.call('GET', KEYS[1])" 1 k; MULTI; EVAL "return redis.call('INCR', KEYS[1])" 1 j; EXEC
SET k 1; WATCH k; INCR k; MULTI; EVAL "return redis.call('INCR', KEYS[1])" 1 j; EXEC; GET j
SELECT 3; EVAL "return redis.call('INCR', KEYS[1])" 1 k; GETDEL k; SELECT 0; GET k
EVAL "redis.call('SELECT', 3) return redis.call('INCR', KEYS[1])" 1 k; GET k; SELECT 3; GETDEL k
EVAL "redis.setresp(3)" 0; EVAL "return type(redis.call('GET', KEYS[1]))" 1 k
"""

# ARGV holds commands, each after the number of its words.
BATCH = """redis.setresp(%d)
local replies, at = {}, 1
while at <= #ARGV do
  local last = at + ARGV[at]
  local reply = redis.%s(unpack(ARGV, at + 1, last))
  -- What becomes of a number near 2^63 depends on the processor.
  if type(reply) == 'number' and math.abs(reply) > 2^62 then reply = tostring(reply) end
  replies[#replies + 1] = reply or false
  at = last + 1
end
return replies"""


class Batch(list):
    """A script that runs `commands` and returns their replies. It declares only some of its keys."""

    def __init__(self, make, keys):
        self.commands = [make.on_keys(keys) for _ in range(make.pick([1, 1, 2, 3, 8]))]
        declared = make.some(keys, [0, 1, 1, 3])
        super().__init__(words(
            "EVAL_RO" if make.chance(0.1) else "EVAL",
            BATCH % (make.pick([2, 2, 3]), make.pick(["call", "pcall"])), len(declared), *declared,
            *(word for command in self.commands for word in (len(command), *command))))


def pipeline(make, keys, length):
    """Scripts among plain commands, some of them in transactions."""
    def one():
        return Batch(make, keys) if make.chance(0.7) else make.on_keys(keys)

    commands = []
    while len(commands) < length:
        commands += [[b"MULTI"], one(), one(), one(), [b"EXEC"]] if make.chance(0.1) else [one()]
    return commands
