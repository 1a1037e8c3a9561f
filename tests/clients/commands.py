"""Makes up Redis commands, good and bad, whose replies do not depend on timing."""

from wire import words

KEYS = words("a", "b", "user:1", "user:22", "[x]", "k*", "é", "", b"\xff\x00\r\n", "two words")
INTEGERS = words(0, 1, -1, 7, 42, -300, 2**31, 2**53 + 1, 2**63 - 1, 2**63 - 2, -(2**63))
NOT_INTEGERS = words("", "x", "1.5", " 1", "1 ", "+1", "01", "-0", "1e3", "0x10", 2**63, b"1\0")
FLOATS = words("0.1", "-2.5", "10.50", "3.0e3", ".5", "5.", "1e-5", "1e17", "inf", "-inf", "nan")
# Some would mean something else as keyward's notation, and some are UTF-8 only when joined.
TEXTS = words("tea", "undefined", "null", '"quoted"', "{a: 1}", "12n", "naïve", "x" * 3000)
BINARY = [b"\xc3", b"\xa9", b"\0", b"\r\n", b"$-1\r\n", b"\xed\xa0\x80", bytes(range(256))]
GLOBS = words("*", "user:*", "user:?", "?", "??", "[ab]", "[^a]", "[a-c]*", "[c-a]", "\\[x\\]",
              "k\\*", "*:*2", "**a", "[", "[a", "\\", "", "none", "é", b"\xff*", b"*\n")

# In seconds since 1970: later than any deadline made from a duration.
FAR_FUTURE = 8_000_000_000
# No two durations are closer than this, in seconds, so GT and LT never hang on the clock.
DURATION_STEP = 100

ONE_KEY = """GET SET SETNX SETEX PSETEX GETSET GETDEL GETEX TYPE APPEND STRLEN GETRANGE SUBSTR SETRANGE
    INCR DECR INCRBY DECRBY INCRBYFLOAT EXPIRE PEXPIRE EXPIREAT PEXPIREAT TTL PTTL EXPIRETIME
    PEXPIRETIME PERSIST""".split()
MANY_KEYS = "MGET MSET MSETNX DEL UNLINK EXISTS TOUCH RENAME RENAMENX COPY".split()
EXPIRE_UNITS = {"EXPIRE": "EX", "PEXPIRE": "PX", "EXPIREAT": "EXAT", "PEXPIREAT": "PXAT"}


class Commands:
    def __init__(self, random):
        self.random = random
        self.pick = random.choice
        self.steps = random.sample(range(10, 100_000), 5_000)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, choices, counts):
        return self.random.choices(choices, k=self.pick(counts))

    def value(self):
        return self.pick(self.pick([INTEGERS, INTEGERS, NOT_INTEGERS, FLOATS, TEXTS, BINARY]))

    def integer(self, choices):
        return self.pick(NOT_INTEGERS if self.chance(0.1) else choices)

    def time(self, unit):
        scale = 1000 if unit.startswith("P") else 1
        if self.chance(0.15):
            past = [1, 1_000_000] if unit.endswith("AT") else []
            overflowing = [2**63 - 1, -(2**63)] if scale == 1 else []
            return self.pick([0, -1, -5000, *past, *overflowing, self.pick(NOT_INTEGERS)])
        if unit.endswith("AT"):
            return FAR_FUTURE * scale + self.pick([0, 1, 499, 500, 999, 1000])
        return self.steps.pop() * DURATION_STEP * scale

    def options(self, names, counts):
        for name in self.some(names, counts):
            yield name.lower() if self.chance(0.2) else name
            if name in EXPIRE_UNITS.values():
                yield self.time(name)
        if self.chance(0.04):
            yield self.pick(["BOGUS", "EX", ""])

    def arguments(self, name):
        """What follows the key."""
        units = list(EXPIRE_UNITS.values())
        if name == "SET":
            names = ["NX", "XX", "GET", "GET", "KEEPTTL", *units]
            return [self.value(), *self.options(names, [0, 1, 1, 2, 2, 3])]
        if name == "GETEX":
            return self.options(["PERSIST", *units, self.pick(["NX", "KEEPTTL"])], [0, 1, 1, 1, 2])
        if name in ("SETNX", "GETSET", "APPEND"):
            return [self.value()]
        if name in ("SETEX", "PSETEX"):
            return [self.time("EX" if name == "SETEX" else "PX"), self.value()]
        if name in ("GETRANGE", "SUBSTR"):
            return [self.integer([0, 1, 2, 5, -1, -2, -5, 9999, -9999, 2**63 - 1]) for _ in "ab"]
        if name == "SETRANGE":
            return [self.integer([0, 0, 1, 3, 20, 5000, -1]), self.value()]
        if name in ("INCRBY", "DECRBY"):
            return [self.integer(INTEGERS)]
        if name == "INCRBYFLOAT":
            return [self.integer(FLOATS + INTEGERS)]
        if name in EXPIRE_UNITS:
            conditions = self.options(["NX", "XX", "GT", "LT"], [0, 0, 1, 1, 2])
            return [self.time(EXPIRE_UNITS[name]), *conditions]
        return []

    def on_key(self, key):
        name = self.pick(ONE_KEY + ["SET"] * 8 + ["GET"] * 3 + ["PEXPIRETIME", "GETEX"])
        command = words(name.lower() if self.chance(0.2) else name, key, *self.arguments(name))
        return command[:-1] if self.chance(0.02) else command

    def on_keys(self, keys):
        if self.chance(0.85):
            return self.on_key(self.pick(keys))
        name, chosen = self.pick(MANY_KEYS), self.some(keys, [1, 2, 3, 6])
        if name in ("RENAME", "RENAMENX", "COPY"):
            options = self.pick([[], [], ["REPLACE"], ["DB", 1], ["db", 0, "replace"]]) if name == "COPY" else []
            chosen = [self.pick(keys), self.pick(keys), *options]
        if name in ("MSET", "MSETNX"):
            chosen = [word for key in chosen for word in (key, self.value())]
        return words(name, *chosen)

    def keyless(self):
        return words(*self.pick([["PING"], ["PING", self.value()], ["ECHO", self.value()],
                                 ["NOSUCH", self.pick(TEXTS)], ["UNWATCH"]]))

    def transaction(self, keys):
        body = [self.keyless() if self.chance(0.1) else self.on_keys(keys)
                for _ in range(self.pick([0, 1, 2, 3, 6]))]
        return [[b"MULTI"], *body, [b"DISCARD" if self.chance(0.15) else b"EXEC"]]

    def watched_transaction(self, keys):
        between = [self.on_key(self.pick(keys)) for _ in range(self.pick([0, 1, 1]))]
        return [words("WATCH", *self.some(keys, [1, 1, 2, 4])), *between,
                *self.transaction(self.pick([keys, keys[:1]]))]

    def pipeline(self, keys, length):
        commands = []
        while len(commands) < length:
            roll = self.random.random()
            if roll < 0.05:
                commands += self.transaction(self.pick([keys, keys[:1]]))
            elif roll < 0.09:
                commands += self.watched_transaction(keys)
            elif roll < 0.10:
                commands.append(words("KEYS", self.pick(GLOBS)))
            elif roll < 0.105:
                # Redis counts an expired key until something looks at it.
                commands += [words("EXISTS", *keys), [b"DBSIZE"]]
            elif roll < 0.107:
                commands.append(words(self.pick(["FLUSHDB", "FLUSHALL"])))
            elif roll < 0.12:
                commands.append(words("SELECT", self.pick([0, 0, 1, 15])))
            elif roll < 0.15:
                commands.append(self.keyless())
            else:
                commands.append(self.on_keys(keys))
        return commands
