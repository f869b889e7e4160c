# A producer or a worker on redis-rb, with the options that docs/replication.md gives.
require "redis"

$stdout.sync = true
role, stream, *ports = ARGV
sentinels = ports.map { |port| { host: "127.0.0.1", port: Integer(port) } }
client = Redis.new(url: "redis://millrace", sentinels: sentinels, timeout: 1)

loop do
  begin
    if role == "producer"
      puts "done #{client.xadd(stream, { by: "redis-rb" })}"
    else
      client.xreadgroup("workers", "redis-rb", stream, ">", block: 1000).fetch(stream, []).each do |entry, _|
        client.xack(stream, "workers", entry)
        puts "done #{entry}"
      end
      next
    end
  rescue Redis::BaseError => error
    puts "refused: #{error.message}"
  end
  sleep 0.05
end
