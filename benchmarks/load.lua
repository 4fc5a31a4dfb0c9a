-- For wrk: posts each "path<TAB>body" line of a file in turn.
-- It prints rate, p99, count and failures.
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
  local rate = 1e6 * summary.requests / summary.duration
  print(rate, latency:percentile(99) / 1000, summary.requests, failures)
end
