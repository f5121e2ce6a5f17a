-- Answers calls, streams objects, and keeps samples of the requests that it got.
local upstream = {}

local SECONDS_BETWEEN_SAMPLES = 0.1
local folder = ngx.config.prefix()

local function read(name)
    local file = assert(io.open(folder .. name, "rb"))
    local content = file:read("*a")
    file:close()
    return content
end

local replies = { v2 = read("v2-reply"), v3 = read("v3-reply") }
local block = read("block")
local samples, next_sample = 0, 0
local crowd = { arrived = 0 }

-- A sample gets its name only when it is whole.
local function keep_sample(body)
    samples = samples + 1
    local file = assert(io.open(folder .. "sample", "wb"))
    file:write(ngx.req.raw_header(), body or "")
    file:close()
    assert(os.rename(folder .. "sample", folder .. "samples/" .. samples))
end

-- Holds a warm-up call until all have come, so that each has a connection of its own.
local function wait_for_crowd(size)
    local own = crowd
    own.arrived = own.arrived + 1
    if own.arrived == size then
        crowd = { arrived = 0 }
    end
    while own.arrived < size do
        ngx.sleep(0.01)
    end
end

function upstream.answer(api)
    local reply = replies[api]
    ngx.req.read_body()
    if ngx.var.http_x_crowd then
        wait_for_crowd(tonumber(ngx.var.http_x_crowd))
    end
    if ngx.now() >= next_sample then
        next_sample = ngx.now() + SECONDS_BETWEEN_SAMPLES
        keep_sample(ngx.req.get_body_data())
    end
    ngx.header.content_length = #reply
    ngx.print(reply)
end

-- The object /blocks/N is N copies of one block, whichever way it travels.
function upstream.stream()
    local count = tonumber(ngx.var.uri:match("%d+$"))
    keep_sample()
    if ngx.req.get_method() == "GET" then
        ngx.header.content_length = count * #block
        for _ = 1, count do
            ngx.print(block)
            ngx.flush(true)
        end
    else
        local body = count > 0 and assert(ngx.req.socket())
        for _ = 1, count do
            assert(body:receive(#block) == block, "the upload is corrupt")
        end
        ngx.header.content_length = 0
    end
end

return upstream
