# Adds to a stream through redis-rb's Sentinel mode until it has been served by two primaries.
require "redis"
require "set"

$stdout.sync = true
name, *ports = ARGV
sentinels = ports.map { |port| { host: "127.0.0.1", port: Integer(port) } }
client = Redis.new(url: "redis://#{name}", sentinels: sentinels)

served = Set.new
while served.size < 2
  begin
    entry, info = client.multi do |transaction|
      transaction.xadd("events", { by: "redis-rb" })
      transaction.call("INFO", "server")
    end
    served << (port = info[/tcp_port:(\d+)/, 1])
    puts "added #{entry} on #{port}"
  rescue Redis::BaseError => error
    puts "refused: #{error.message}"
  end
  sleep 0.02
end
