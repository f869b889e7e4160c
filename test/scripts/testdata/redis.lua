-- One script a line, as in language.lua. Each starts with no data, KEYS = {"k", "l"} and ARGV = {"a", "", "10"}.
return
return nil
return true
return false
return {1.9, -1.9, 2^53, 1e30, -1e30, "1.9", true, false, {}, {{1}}, type, cjson.null}
return {1, 2, nil, 4}
return {1, a = 2}
return 1, 2
return {KEYS, ARGV, #KEYS, #ARGV}
KEYS[1] = "changed" table.remove(ARGV) return {KEYS, ARGV}
return {ok = "fine\r\nreally"}
return {err = "MINE broken\nbadly"}
return {err = "nocode"}
return {err = 5, ok = 6, 7}
return {{ok = "a"}, {err = "E b"}}
return {double = 1.5}
return {{double = 1/0}, {double = 3}, {double = "x"}}
return {map = {a = {set = {b = 1}}}}
return {big_number = "123456789012345678901234567890"}
return {verbatim_string = {format = "md", string = "text"}}
return setmetatable({}, {__index = function() return "x" end})
redis.setresp(3) return {true, false}
return {redis.status_reply("A b"), redis.error_reply("A b"), redis.error_reply("-A b\r\n"), redis.error_reply("word"), redis.error_reply(""), redis.error_reply(), redis.status_reply(1)}
return {redis.sha1hex(""), redis.sha1hex("abc"), redis.sha1hex(1), redis.sha1hex({})}
return redis.sha1hex()
return {redis.LOG_DEBUG, redis.LOG_VERBOSE, redis.LOG_NOTICE, redis.LOG_WARNING, redis.REPL_NONE, redis.REPL_AOF, redis.REPL_REPLICA, redis.REPL_SLAVE, redis.REPL_ALL, redis.replicate_commands(), show(redis.breakpoint(), redis.debug())}
return redis.log(redis.LOG_DEBUG, "a", 1, {})
redis.log(1)
redis.log("x", "y")
redis.setresp()
redis.setresp(4)
redis.set_repl(redis.REPL_ALL)
redis.set_repl(8)
return redis.acl_check_cmd("get", "k")
return redis.acl_check_cmd("nothing")
return redis.call()
return redis.pcall()
return redis.call("nothing")
return redis.call("get")
return redis.call("object", "nothing")
return redis.call("get", {})
return redis.call("set", "k", nil)
return redis.call("set", "k", true)
return redis.call("eval", "return 1", 0)
return redis.call("multi")
return redis.call("script", "flush")
return redis.call("SeT", KEYS[1], ARGV[1])
return show(redis.call("set", "k", 1).ok, redis.call("get", "k"), redis.call("get", "none"), redis.call("incr", "k"), redis.call("lpop", "none", 2))
for _, n in ipairs({1, -5, 1.5, 1e15, 2^53, 1700000000000 * 4096, 1/0}) do redis.call("rpush", "l", n) end return redis.call("lrange", "l", 0, -1)
redis.call("set", "k", "a\r\n\0b") return redis.call("mget", "k", "none", "k")
redis.call("set", "k", "x") return redis.call("incr", "k")
redis.call("set", "k", "x") return redis.pcall("lpush", "k", 1)
redis.call("set", "k", "x") return {redis.pcall("incr", "k").err, try(redis.call, "incr", "k")}
redis.call("set", "k", "x") error(redis.pcall("incr", "k"))
return show(redis.call("blmpop", 0, 1, "l", "left"))
redis.call("select", 3) redis.call("set", "k", 1) redis.call("select", 0) return redis.call("exists", "k")
redis.call("zadd", "k", 1.5, "a") redis.call("hset", "l", "f", "v") return {redis.call("zscore", "k", "a"), redis.call("zrange", "k", 0, -1, "withscores"), redis.call("hgetall", "l")}
redis.setresp(3) redis.call("zadd", "k", 1.5, "a") redis.call("hset", "l", "f", "v") return {show(redis.call("zscore", "k", "a").double, redis.call("hgetall", "l").map.f, redis.call("get", "none")), redis.call("zrange", "k", 0, -1, "withscores"), redis.call("hgetall", "l")}
redis.setresp(3) redis.call("sadd", "k", "a") return {show(redis.call("smembers", "k").set.a), redis.call("smembers", "k")}
redis.call("xadd", "k", "1-1", "f", "v") return redis.call("xrange", "k", "-", "+")
local t = {} for i = 1, 7000 do t[i] = i end return redis.call("rpush", "l", unpack(t))
return #redis.call("time")
