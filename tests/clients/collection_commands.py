"""Makes up Redis commands on hashes, sets, sorted sets and lists."""

from commands import BINARY, FLOATS, INTEGERS, NOT_INTEGERS, Commands
from wire import words

HASH = """HSET HMSET HSETNX HINCRBY HINCRBYFLOAT HDEL HGET HMGET HEXISTS HSTRLEN HLEN HGETALL HKEYS
    HVALS HRANDFIELD""".split()
SET = """SADD SREM SPOP SMOVE SUNIONSTORE SINTERSTORE SDIFFSTORE SISMEMBER SMISMEMBER SCARD SMEMBERS
    SRANDMEMBER SUNION SINTER SDIFF SINTERCARD""".split()
ZSET = """ZADD ZINCRBY ZREM ZREMRANGEBYRANK ZREMRANGEBYSCORE ZPOPMIN ZPOPMAX ZMPOP ZRANGESTORE
    ZUNIONSTORE ZINTERSTORE ZDIFFSTORE ZCARD ZSCORE ZMSCORE ZRANK ZREVRANK ZCOUNT ZRANGE ZREVRANGE
    ZRANGEBYSCORE ZREVRANGEBYSCORE ZRANDMEMBER ZUNION ZINTER ZDIFF ZINTERCARD""".split()
# Their replies are defined only where all the scores are equal.
BY_MEMBER = "ZLEXCOUNT ZRANGEBYLEX ZREVRANGEBYLEX ZREMRANGEBYLEX".split()
LIST = """LPUSH RPUSH LPUSHX RPUSHX LPOP RPOP LSET LINSERT LREM LTRIM LMOVE RPOPLPUSH LMPOP LLEN
    LINDEX LRANGE LPOS""".split()
SCANS = "HSCAN SSCAN ZSCAN".split()
ALL = HASH + SET + ZSET + BY_MEMBER + LIST + SCANS

# By the first letter of a key's name. Most commands meet the type that they are for.
NAMES_FOR = {"h": HASH + ["HSET"] * 6, "s": SET + ["SADD"] * 6, "z": ZSET + ["ZADD"] * 10,
             "l": LIST + ["LPUSH", "RPUSH"] * 3, "e": BY_MEMBER + ["ZADD", "ZRANGE"] * 2}
KEYS = words("h1", "h2", "s1", "s2", "s3", "z1", "z2", "z3", "l1", "l2", "e1")
WHOLE_READS = {b"hash": ["HGETALL"], b"set": ["SMEMBERS"], b"string": ["GET"], b"none": ["GET"],
               b"zset": ["ZRANGE", 0, -1, "WITHSCORES"], b"list": ["LRANGE", 0, -1]}

# Replies whose order Redis does not define, and how many elements make one item.
UNORDERED = {b"HGETALL": 2, **dict.fromkeys(words(*"""HKEYS HVALS SMEMBERS SUNION SINTER SDIFF SPOP
    SRANDMEMBER HRANDFIELD ZRANDMEMBER""".split()), 1)}

# Sums and products of these are exact, whatever their order.
SCORES = words(0, 1, -1, 2, 7, 100, -40, "0.5", "-2.25", "1e3")
ODD_SCORES = words("inf", "-inf", "+inf", "nan", "", "x", " 1", "1e999", "0x10")
EVERYTHING = 100_000


class CollectionCommands(Commands):
    """With `spread` different members. From about 100 on, collections outgrow one row."""

    def __init__(self, random, spread):
        super().__init__(random)
        self.spread = spread

    def member(self):
        number = self.random.randrange(self.spread)
        if self.chance(0.02):
            # Redis's SORT stops reading at a zero byte, so none starts with one.
            return self.pick(words("", "é", 7, b"a\0b", *(each for each in BINARY if each[0])))
        # Some are longer than a key of LMDB's, and share their starts.
        return words(f"{'m' * 700}{number}" if number % 97 == 13 else f"member:{number}")[0]

    def members(self, counts=(1, 1, 2, 5)):
        return [self.member() for _ in range(self.pick(counts))]

    def batch(self):
        return self.members((1, 1, 2, 5, self.spread // 4 + 1))

    def score(self):
        if self.chance(0.002):
            return self.pick(ODD_SCORES)
        return self.pick(SCORES) if self.chance(0.4) else self.random.randrange(self.spread)

    def index(self):
        wide = self.random.randint(-self.spread // 2, self.spread // 2)
        return self.integer([0, 0, 1, 2, -1, -1, -2, wide, wide, wide, 2**63 - 1, -(2**63) + 1])

    def count(self):
        return self.integer([0, 1, 1, 2, 5, self.spread // 8, -1])

    def score_bound(self):
        bound = self.pick(ODD_SCORES) if self.chance(0.3) else words(self.score())[0]
        return self.pick([b"", b"", b"("]) + bound

    def member_bound(self):
        return self.pick([b"-", b"+", b"x", *(mark + self.member() for mark in [b"[", b"("] * 4)])

    def maybe(self, *option, probability=0.4):
        return list(option) if self.chance(probability) else []

    def peers(self, key, counts=(1,)):
        """Other keys, mostly of the same type."""
        alike = [each for each in KEYS if each[0] == key[0]]
        return self.some(alike * 12 + [each for each in KEYS if each != b"e1"], counts)

    def end(self, *choices):
        return "up" if self.chance(0.03) else self.pick(choices)

    def range(self, name, key):
        """What follows the key of a command like ZRANGE."""
        chooses = name in ("ZRANGE", "ZRANGESTORE")
        by = self.pick(["", "BYLEX" if key == b"e1" else "BYSCORE"]) if chooses else name
        bound = (self.member_bound if "LEX" in by else
                 self.score_bound if "SCORE" in by or by == "ZCOUNT" else self.index)
        options = [by] * bool(by) + self.maybe("REV") if chooses else []
        if "COUNT" not in name and "REM" not in name:
            options += self.maybe("WITHSCORES")
            options += self.maybe("LIMIT", self.count(), self.count(), probability=0.25)
        return [bound(), bound(), *options]

    def combination(self, name, key):
        keys = self.peers(self.pick([key, key, b"s1"]), [1, 2, 2, 3])
        return [self.integer([len(keys)] * 9 + [0, 5]), *keys,
                *self.maybe("WEIGHTS", *(self.pick([1, 2, 0, -1, "inf"]) for _ in keys), probability=0.3),
                *self.maybe("AGGREGATE", self.end("SUM", "MIN", "max"), probability=0.3),
                *self.maybe("WITHSCORES", probability=0.1 if "STORE" in name else 0.7),
                *self.maybe("LIMIT", self.count(), probability=0.5 if "CARD" in name else 0.02)]

    def hash_words(self, name):
        if name in ("HSET", "HMSET"):
            return [word for field in self.batch() for word in (field, self.value())]
        if name == "HSETNX":
            return [self.member(), self.value()]
        if name in ("HINCRBY", "HINCRBYFLOAT"):
            return [self.member(), self.integer(INTEGERS if name == "HINCRBY" else FLOATS)]
        if name in ("HGET", "HEXISTS", "HSTRLEN"):
            return [self.member()]
        return self.batch() if name in ("HDEL", "HMGET") else []

    def set_words(self, name, key):
        if name == "SMOVE":
            return [*self.peers(key), self.member()]
        if name[1:].startswith(("UNION", "INTER", "DIFF")):
            return self.peers(key, [0, 1, 1, 2])
        if name == "SISMEMBER":
            return [self.member()]
        return self.batch() if name in ("SADD", "SREM", "SMISMEMBER") else []

    def sorted_set_words(self, name, key):
        if name == "ZADD" and key == b"e1":
            return [word for member in self.batch() for word in (0, member)]
        if name == "ZADD":
            options = self.some(["NX", "XX", "GT", "LT", "CH", "ch", "INCR"], [0, 0, 0, 1, 1, 2])
            members = self.members() if "INCR" in options else self.batch()
            return options + [word for member in members for word in (self.score(), member)]
        if name == "ZINCRBY":
            return [self.pick(ODD_SCORES) if self.chance(0.2) else self.score(), self.member()]
        if name == "ZRANGESTORE":
            return [*self.peers(key), *self.range(name, key)]
        if name.endswith("STORE"):
            return self.combination(name, key)
        if "RANGE" in name or "COUNT" in name:
            return self.range(name, key)
        if name in ("ZSCORE", "ZRANK", "ZREVRANK"):
            return [self.member()]
        if name in ("ZREM", "ZMSCORE"):
            return self.batch()
        return self.maybe(self.count()) if "POP" in name else []

    def list_words(self, name, key):
        if "PUSH" in name and name != "RPOPLPUSH":
            return self.batch()
        return {
            "LPOP": self.maybe(self.count()), "RPOP": self.maybe(self.count()),
            "LSET": [self.index(), self.member()], "LINDEX": [self.index()],
            "LINSERT": [self.end("BEFORE", "after"), self.member(), self.member()],
            "LREM": [self.integer([0, 1, 2, -1, -2]), self.member()],
            "LTRIM": [self.integer([0, 1, 3, self.index()]), self.integer([-1, -2, -9, self.index()])],
            "LRANGE": [self.index(), self.index()], "RPOPLPUSH": self.peers(key),
            "LMOVE": [*self.peers(key), self.end("LEFT", "right"), self.end("left", "RIGHT")],
            "LPOS": [self.member(), *self.maybe("RANK", self.integer([1, 2, -1, -2, 0])),
                     *self.maybe("COUNT", self.count()), *self.maybe("MAXLEN", self.count())],
        }.get(name, [])

    def on_collection(self, key):
        name = self.pick(NAMES_FOR[chr(key[0])])
        if self.chance(0.03) and key != b"e1":
            key = self.pick(KEYS[:-1])
        if name in ("SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER"):
            # Only none or all can be foreseen.
            return [name, key, self.integer([0, 0, 0, EVERYTHING]),
                    *self.maybe("WITHVALUES", probability=0.1 * (name != "HRANDFIELD"))]
        if name in ("LMPOP", "ZMPOP"):
            keys = self.peers(key, [1, 2, 3])
            end = self.end("LEFT", "right") if name == "LMPOP" else self.end("MIN", "max")
            return [name, self.integer([len(keys)] * 9 + [0, 5]), *keys, end,
                    *self.maybe("COUNT", self.count())]
        if name == "SINTERCARD":
            keys = self.peers(key, [1, 2, 3])
            return [name, self.integer([len(keys)] * 9 + [0, 5]), *keys,
                    *self.maybe("LIMIT", self.count())]
        if name in ("ZUNION", "ZINTER", "ZDIFF", "ZINTERCARD"):
            return [name, *self.combination(name, key)]
        rest = (self.hash_words(name) if name in HASH else self.set_words(name, key) if name in SET
                else self.list_words(name, key) if name in LIST
                else self.sorted_set_words(name, key))
        return [name, key, *rest]

    def on_key(self, key):
        if self.chance(0.04):
            return super().on_key(key)
        command = self.on_collection(key)
        if self.chance(0.01):
            command = ["SORT", key, *self.maybe("ALPHA", probability=0.8), *self.maybe("DESC"),
                       *self.maybe("LIMIT", self.count(), self.count()), *self.maybe("GET", "#"),
                       *self.maybe("STORE", "l2")]
        elif self.chance(0.02) and key != b"e1":
            command = self.pick([command[:-1], command + [self.pick(NOT_INTEGERS)]])
        # With no count, it would pick at random.
        picks = command[0] in ("SPOP", "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER")
        return words(*command, *[0] * (picks and len(command) == 2))

    def on_keys(self, keys):
        others = [key for key in keys if key != b"e1"]
        if self.chance(0.03) and others:
            source = self.pick(others)
            return self.pick([words("RENAME", source, *self.peers(source)), words("DEL", source),
                              words("COPY", source, *self.peers(source), "REPLACE"),
                              words("MGET", *keys), words("EXISTS", *keys)])
        return self.on_key(self.pick(keys))
