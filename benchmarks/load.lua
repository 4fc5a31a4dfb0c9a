-- For wrk: posts each "path<TAB>body" line of a file in turn, and prints rate, p99 and failures.
local requests, turn = {}, 0

function init(arguments)
  for line in io.lines(arguments[1]) do
    local path, body = line:match("([^\t]*)\t(.*)")
    requests[#requests + 1] = wrk.format("POST", path, {["Content-Type"] = "application/json"}, body)
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  local failures = errors.status + errors.read + errors.write + errors.connect + errors.timeout
  print(1e6 * summary.requests / summary.duration, latency:percentile(99) / 1000, failures)
end
