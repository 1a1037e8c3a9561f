"""Steps for three connections, `a`, `b` and `c`, that subscribe and publish."""

import shlex

from commands import GLOBS, KEYS, Commands
from wire import words

# A bar ends a step. A step is one pipeline on the connection that it names.
SCENARIOS = """
a SUBSCRIBE news | b SUBSCRIBE news sport news | c PUBLISH news 1; PUBLISH sport ''; PUBLISH none 3 | a UNSUBSCRIBE news | c PUBLISH news 4
a UNSUBSCRIBE; PUNSUBSCRIBE; UNSUBSCRIBE news; PUNSUBSCRIBE n*; SUBSCRIBE; PSUBSCRIBE; GET k
a SUBSCRIBE x y; PSUBSCRIBE x; UNSUBSCRIBE z; PUNSUBSCRIBE y; UNSUBSCRIBE; UNSUBSCRIBE; GET k; PUNSUBSCRIBE; GET k
a SUBSCRIBE news; PING; PING hello; PING a b; GET k; SET k 1; ECHO x; SELECT 0; MULTI; DISCARD; NOSUCH; GET; CLIENT GETNAME; PUBSUB NUMPAT; EVAL 'return 1' 0 | b GETDEL k
a SUBSCRIBE news; PSUBSCRIBE n* | a RESET; GET k | b PUBLISH news 1; PUBSUB CHANNELS; PUBSUB NUMPAT
a SUBSCRIBE news; PSUBSCRIBE n* *s n[a-e]w? N* | b PSUBSCRIBE n* | c PUBLISH news 1; PUBLISH n 2; PUBLISH n* 3; PUBSUB NUMPAT
a SUBSCRIBE news sport | b SUBSCRIBE news; PSUBSCRIBE * | c PUBSUB CHANNELS; PUBSUB CHANNELS n*; PUBSUB NUMSUB; PUBSUB NUMSUB sport none news news
a PUBSUB; PUBSUB NOSUCH; PUBSUB NUMPAT x; PUBSUB CHANNELS a b; PUBLISH news; PUBLISH news 1 2
a SELECT 3; SUBSCRIBE news | b SELECT 5; PUBLISH news 1; FLUSHALL; PUBLISH news 2
a SUBSCRIBE news | a PUBLISH news 'to itself'
a SUBSCRIBE news | b PUBLISH news 1; MULTI; PUBLISH news 2; INCR k; PUBLISH news 3; EXEC; PUBLISH news 4; DEL k
a SUBSCRIBE news | b MULTI; PUBLISH news 1; DISCARD; MULTI; PUBLISH news 2; NOSUCH; EXEC; WATCH k; INCR k; MULTI; PUBLISH news 3; EXEC; PUBLISH news 4; DEL k
a PSUBSCRIBE * | b EVAL "redis.call('PUBLISH', 'news', 1) redis.call('PUBLISH', 'sport', 2)" 0; PUBLISH news 3
a SUBSCRIBE news | b EVAL "redis.call('PUBLISH', 'news', redis.call('INCR', KEYS[1])) error('boom')" 1 k; PUBLISH news 2; DEL k
a SUBSCRIBE news | b EVAL "for n = 1, 8 do redis.call('PUBLISH', 'news', n) redis.call('DEL', 'k' .. n) end" 0; PUBLISH news 9
"""


def scenarios():
    for line in SCENARIOS.strip().splitlines():
        yield [(step[0], [words(*shlex.split(command)) for command in step[1:].split(";")])
               for step in map(str.strip, line.split("|"))]


class ChannelCommands(Commands):
    """`a` and `b` listen, and `c` publishes."""

    def listening(self):
        name = self.pick(["SUBSCRIBE"] * 3 + ["PSUBSCRIBE"] * 2 + ["UNSUBSCRIBE", "PUNSUBSCRIBE"])
        if self.chance(0.1):
            return words(*self.pick([["PING"], ["PING", self.value()], ["GET", "unset"]]))
        return words(name, *self.some(GLOBS if name[0] == "P" else KEYS, [0, 1, 1, 2, 4]))

    def publishing(self):
        channel = self.pick(KEYS)
        if self.chance(0.1):
            return words("EVAL", "redis.call('PUBLISH', unpack(ARGV))", 0, channel, self.value())
        if self.chance(0.25):
            return words("PUBSUB", *self.pick([["CHANNELS"], ["CHANNELS", self.pick(GLOBS)], ["NUMPAT"],
                                               ["NUMSUB", *self.some(KEYS, [1, 3])]]))
        return words("PUBLISH", channel, self.value())

    def step(self):
        name = self.pick("abcc")
        make = self.publishing if name == "c" else self.listening
        return name, [make() for _ in range(self.pick([1, 1, 3, 10]))]
