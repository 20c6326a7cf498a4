-- The Wireshark dissector of roamtree, as `mhsim dissector` prints it. docs/reference/wire-formats.md has the formats.
-- It runs under Lua 5.2 to 5.4, which have no bitwise operations in common.

-- A package may have installed this script already.
local found, installed = pcall(Dissector.get, "roamtree.mobility")
if found and installed then return end
--[[<range $name, $value := .>]]
local --[[<$name>]] = --[[<$value>]]
--[[<- end>]]

local UDP, UDP_SIZE, IPV4_SIZE, IPV6_SIZE = 17, 8, 20, 40
local EXTENSIONS_SIZE = 16 -- what to allow for IPv6's extension headers
local ip_protocols, udp_ports = DissectorTable.get("ip.proto"), DissectorTable.get("udp.port")
local ip_dissectors = { [4] = Dissector.get("ip"), [6] = Dissector.get("ipv6") }
local udp_dissector, rtp_dissector = Dissector.get("udp"), Dissector.get("rtp")
local ipv4_headers, ipv6_headers = Field.new("ip"), Field.new("ipv6")

---- Protocols and their fields

-- protocol registers roamtree.NAME. Each row is a field's type, its name, its label, and any further arguments.
local function protocol(name, title, rows)
	local p = { proto = Proto("roamtree." .. name, "roamtree " .. title), fields = {} }
	for _, row in ipairs(rows) do
		p.fields[row[2]] = ProtoField[row[1]]("roamtree." .. name .. "." .. row[2], table.unpack(row, 3, 6))
	end
	p.proto.fields = p.fields
	p.malformed = ProtoExpert.new("roamtree." .. name .. ".malformed", "Malformed " .. title, expert.group.MALFORMED, expert.severity.ERROR)
	p.proto.experts = { p.malformed }
	return p
end

local mobility = protocol("mobility", "mobility header", {
	{ "uint8", "next", "Next protocol" },
	{ "uint8", "length", "Length, in units of 8 bytes after the first" },
	{ "uint8", "version", "Version", base.DEC, nil, 0xf0 },
	{ "uint8", "ihl", "IPv4 header length", base.DEC, nil, 0x0f },
	{ "uint8", "hops", "Routers crossed" },
	{ "uint32", "incarnation", "Incarnation", base.HEX },
	{ "uint32", "sequence", "Sequence number" },
	{ "uint16", "fragment", "IPv4 flags and fragment offset", base.HEX },
	{ "uint16", "options_sum", "Sum of the IPv4 options", base.HEX },
	{ "ipv4", "previous_hop", "Previous hop" },
	{ "ipv4", "parent", "Parent of the previous hop" },
})

local overlay = protocol("overlay", "overlay header", {
	{ "uint8", "next", "Next protocol" },
	{ "uint8", "length", "Length, in units of 8 bytes after the first" },
	{ "uint8", "bits", "Bits in a digit" },
	{ "uint8", "digits", "Digits in a label" },
	{ "uint8", "counter", "Counter" },
	{ "uint8", "label", "Label" },
	{ "uint8", "root", "Root" },
	{ "uint8", "destination", "Destination" },
})

local tunnel = protocol("tunnel", "tunnel", { { "bool", "downlink", "Downlink" } })

local routing = protocol("routing", "routing header", {
	{ "uint8", "type", "Type", base.HEX, { [ROUTING_TYPE_2] = "Type 2, to one node", [ROUTING_TYPE_3] = "Type 3, up a tree" } },
	{ "uint8", "counter", "Counter" },
	{ "uint8", "label", "Label" },
	{ "uint8", "target", "Target" },
	{ "ipv6", "source", "Source" },
	{ "ipv6", "group", "Group" },
	{ "uint32", "incarnation", "Incarnation", base.HEX },
	{ "uint32", "sequence", "Sequence number" },
})

local control = protocol("control", "control message", {
	{ "uint8", "version", "Version" },
	{ "string", "kind", "Kind" },
	{ "string", "field", "Field" },
	{ "ipv4", "ipv4", "IPv4 address" },
	{ "ipv6", "ipv6", "IPv6 address" },
	{ "bytes", "mac", "MAC" },
})

local repair = protocol("repair", "repair", {
	{ "uint8", "mark", "Sender", base.HEX, { [REPAIR_MARK] = "An access router", [RETRANSMISSION_MARK] = "The source" } },
	{ "ipv4", "requester", "Requester" },
	{ "ipv4", "router", "Router of the requester" },
	{ "ipv4", "responder", "Responder" },
	{ "uint32", "timestamp", "Timestamp, in microseconds" },
	{ "uint8", "queue", "Queuing delay, in milliseconds" },
	{ "uint8", "sharers", "Hosts that are catching up" },
	{ "bytes", "mac", "MAC" },
})

local stream = protocol("stream", "measured stream", {
	{ "bool", "probe", "Probe", 16, nil, 0x8000 },
	{ "uint16", "index", "Index in the scenario", base.DEC, nil, 0x7fff },
	{ "uint64", "sequence", "Sequence number" },
	{ "uint64", "sent", "Sent, in nanoseconds by the clock of the lab" },
})

---- Helpers

-- lacks reports whether fewer than size bytes were captured. That is an error only if the packet itself is that short,
-- and is not one that an ICMP error quotes.
local function lacks(p, tvb, size, pinfo, tree)
	if tvb:len() >= size then return false end
	if tvb:reported_len() < size and not pinfo.in_error_pkt then
		tree:add_proto_expert_info(p.malformed)
	else
		tree:append_text(" [cut short by the capture]")
	end
	return true
end

-- add_header adds a header that lies between two offsets, and returns its tree. It returns nil unless all of it is there.
local function add_header(p, tvb, start, finish, pinfo, tree)
	local header = start < tvb:len() and tree:add(p.proto, tvb(start, math.min(finish, tvb:len()) - start)) or tree:add(p.proto)
	pinfo.cols.protocol = "roamtree"
	if not lacks(p, tvb, finish, pinfo, header) then return header end
end

-- add_fields adds consecutive fields. The arguments after the offset are the name and the size of each.
local function add_fields(p, tvb, tree, offset, name, size, ...)
	if name then
		tree:add(p.fields[name], tvb(offset, size))
		add_fields(p, tvb, tree, offset + size, ...)
	end
end

-- slice returns the bytes from an offset to the end of the packet, less a trailer. Lua cannot make a buffer that is
-- shorter than its packet, so zeros stand in for what a snap length cut off. They must not stand in for headers, so it
-- returns nil if the capture ends within the given number of bytes.
local function slice(tvb, offset, headers, trailer)
	local size = tvb:reported_len() - offset - trailer
	if size <= 0 or tvb:len() < offset + math.min(size, headers) then return nil end
	if offset + size <= tvb:len() then return tvb(offset, size):tvb() end
	local bytes = tvb(offset):bytes()
	bytes:set_size(size)
	return bytes:tvb("Cut short by the capture, and padded with zeros")
end

-- carrying is true while Wireshark dissects a datagram that was inside roamtree's headers.
local carrying = false

-- hand_on calls another dissector. If that finds the packet malformed, Wireshark has already shown it. It must not be
-- able to run into a snap length, because Wireshark 4.0 then unwinds through Lua, which fails for good after 100 times.
local function hand_on(dissector, tvb, pinfo, tree)
	if not (dissector and tvb) then return end
	local was = carrying
	carrying = true
	pcall(dissector.call, dissector, tvb, pinfo, tree)
	carrying = was
end

local function ip_dissector_for(tvb)
	return tvb and tvb:len() > 0 and ip_dissectors[tvb(0, 1):bitfield(0, 4)]
end

---- Data packets

local function set_uint16(bytes, offset, value)
	bytes:set_index(offset, math.floor(value / 256))
	bytes:set_index(offset + 1, value % 256)
end

-- original_packet returns the IP packet as it was before the mobility header was added, or nil if the header does not
-- suit the IP header before it.
local function original_packet(header, payload)
	local next_protocol, ihl = header(0, 1):uint(), header(2, 1):bitfield(4, 4)
	local candidates = { (ihl == 0 and ipv6_headers or ipv4_headers)() }
	if #candidates == 0 then return nil end
	local packet = candidates[#candidates].range(0, ihl == 0 and IPV6_SIZE or IPV4_SIZE):bytes() .. payload:bytes()
	if ihl == 0 then
		set_uint16(packet, 4, payload:len())
		packet:set_index(6, next_protocol)
	else
		packet:set_index(0, 0x40 + ihl)
		set_uint16(packet, 2, packet:len() % 0x10000)
		set_uint16(packet, 6, header(12, 2):uint())
		packet:set_index(9, next_protocol)
		set_uint16(packet, 10, 0)
		local sum = 0
		for i = 0, math.min(4 * ihl, packet:len() - 1) - 1, 2 do
			sum = (sum + 256 * packet:get_index(i) + packet:get_index(i + 1)) % 0xffff
		end
		set_uint16(packet, 10, (0xffff - sum) % 0xffff)
	end
	return packet:tvb("Without the mobility header")
end

-- dissect_datagram hands on what follows a mobility header.
local function dissect_datagram(tvb, offset, header, pinfo, tree)
	local is_udp, is_fragment = header(0, 1):uint() == UDP, header(12, 2):bitfield(2, 14) > 0
	local options = math.max(0, 4 * header(2, 1):bitfield(4, 4) - IPV4_SIZE)
	local payload = slice(tvb, offset, (is_udp and options or EXTENSIONS_SIZE) + UDP_SIZE, 0)
	if is_udp and options == 0 and not is_fragment then
		hand_on(udp_dissector, payload, pinfo, tree)
	elseif payload then -- only the IP dissectors know options, extension headers and reassembly
		local packet = original_packet(header, payload)
		hand_on(ip_dissector_for(packet), packet, pinfo, tree)
	end
end

local function dissect_mobility_header(tvb, offset, pinfo, tree)
	local size = math.max(MOBILITY_SIZE, tvb:len() > offset + 1 and 8 + 8 * tvb(offset + 1, 1):uint() or 0)
	local item = add_header(mobility, tvb, offset, offset + size, pinfo, tree)
	if not item then return end
	local header = tvb(offset, size)
	add_fields(mobility, header, item, 0, "next", 1, "length", 1, "version", 1)
	add_fields(mobility, header, item, 2, "ihl", 1, "hops", 1, "incarnation", 4, "sequence", 4, "fragment", 2, "options_sum", 2)
	if size > MOBILITY_SIZE then add_fields(mobility, header, item, MOBILITY_SIZE, "previous_hop", 4, "parent", 4) end
	item:append_text(", Seq: " .. header(8, 4):uint())
	dissect_datagram(tvb, offset + size, header, pinfo, tree)
end

-- Other experiments may use the two protocol numbers too, and a dissector that returns 0 leaves their packets alone.
function mobility.proto.dissector(tvb, pinfo, tree)
	if tvb:len() > 2 and tvb(2, 1):bitfield(0, 4) ~= MOBILITY_VERSION then return 0 end
	dissect_mobility_header(tvb, 0, pinfo, tree)
end

function overlay.proto.dissector(tvb, pinfo, tree)
	if tvb:len() > 1 and (tvb(0, 1):uint() ~= MOBILITY_PROTOCOL or 8 + 8 * tvb(1, 1):uint() ~= OVERLAY_SIZE) then return 0 end
	local header = add_header(overlay, tvb, 0, OVERLAY_SIZE, pinfo, tree)
	if not header then return end
	add_fields(overlay, tvb, header, 0, "next", 1, "length", 1, "bits", 1, "digits", 1, "counter", 1, "label", 1, "root", 1)
	for offset = 8, OVERLAY_SIZE - 1 do
		local byte = tvb(offset, 1)
		for bit = 0, byte:uint() == 0 and -1 or 7 do
			if byte:bitfield(7 - bit, 1) == 1 then header:add(overlay.fields.destination, byte, 8 * (offset - 8) + bit) end
		end
	end
	dissect_mobility_header(tvb, OVERLAY_SIZE, pinfo, tree)
end

-- tunnelled_packet returns what may be handed on of a tunnel's payload, or nil.
local function tunnelled_packet(tvb)
	local is_ipv6 = tvb(0, 1):bitfield(0, 4) == 6
	local size = is_ipv6 and IPV6_SIZE or math.max(IPV4_SIZE, 4 * tvb(0, 1):bitfield(4, 4))
	local next_protocol = tvb:len() >= size and tvb(is_ipv6 and 6 or 9, 1):uint()
	if next_protocol == MOBILITY_PROTOCOL or next_protocol == OVERLAY_PROTOCOL then return tvb end -- theirs pad for themselves
	return slice(tvb, 0, size + (next_protocol == UDP and 0 or EXTENSIONS_SIZE) + UDP_SIZE, 0)
end

function tunnel.proto.dissector(tvb, pinfo, tree)
	local inner = ip_dissector_for(tvb)
	if not inner then return 0 end
	tree:add(tunnel.proto, tvb()):add(tunnel.fields.downlink, pinfo.dst_port == DOWNLINK_PORT):set_generated()
	hand_on(inner, tunnelled_packet(tvb), pinfo, tree)
end

function stream.proto.dissector(tvb, pinfo, tree)
	local header = add_header(stream, tvb, 0, 16, pinfo, tree)
	if not header then return end
	add_fields(stream, tvb, header, 0, "probe", 2)
	add_fields(stream, tvb, header, 0, "index", 2, "sequence", 6, "sent", 8)
	local what = tvb(0, 1):bitfield(0, 1) == 1 and "Probe" or "Packet " .. tostring(tvb(2, 6):uint64())
	pinfo.cols.info = what .. " of stream " .. tvb(0, 2):bitfield(1, 15)
end

-- Wireshark's own heuristic for RTP is off by default, because it would claim too much of what crosses a network. This one
-- sees only the datagrams that roamtree carries. It makes the checks of RFC 3550, appendix A.1, that need no history.
Proto("roamtree.rtp", "roamtree RTP heuristic"):register_heuristic("udp", function(tvb, pinfo, tree)
	if not carrying or tvb:len() < 12 or tvb(0, 1):bitfield(0, 2) ~= 2 then return false end
	local payload_type, size = tvb(1, 1):bitfield(1, 7), 12 + 4 * tvb(0, 1):bitfield(4, 4)
	if tvb(0, 1):bitfield(3, 1) == 1 then -- a header extension
		size = size + 4 + (tvb:len() >= size + 4 and 4 * tvb(size + 2, 2):uint() or 0)
	end
	if payload_type > 34 and payload_type < 96 or size > tvb:reported_len() then return false end
	hand_on(rtp_dissector, tvb, pinfo, tree)
	return true
end)

---- Control messages

-- The keys of an envelope. A message's own fields have their names on the wire, so a new kind needs no change here.
local ENVELOPE_KEYS = { "Router", "Host", "Serial", "FirstSerial", "Kind", "Message", "Sent", "For", "Epoch" }

-- The major types of CBOR (RFC 8949, section 3.1).
local UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, TAG = 0, 1, 2, 3, 4, 5, 6
local SIMPLE_VALUES = { [20] = "false", [21] = "true", [22] = "none" }
local MAX_DEPTH = 32

-- A Reader adds the CBOR of an envelope to a tree. It stops by raising itself as an error, after it has set needed to
-- the size that the buffer would have to have.
local Reader = {}
Reader.__index = Reader

function Reader:take(size)
	self.needed = self.offset + size
	if self.needed > self.tvb:len() then error(self) end
	self.offset = self.needed
	return self.tvb(self.offset - size, size)
end

function Reader:refuse() self:take(math.huge) end

-- head returns the major type of the next item, its argument as a UInt64, and the argument's bytes if they follow.
function Reader:head()
	local first = self:take(1)
	local major, short = first:bitfield(0, 3), first:bitfield(3, 5)
	if short < 24 then return major, UInt64(short) end
	if short > 27 then self:refuse() end -- the encoder writes no indefinite lengths
	local argument = self:take(({ 1, 2, 4, 8 })[short - 23])
	return major, argument:uint64(), argument
end

local function is_ip_packet(range)
	local version = range:len() >= IPV4_SIZE and range(0, 1):bitfield(0, 4)
	return version == 4 and range(2, 2):uint() == range:len() or version == 6 and IPV6_SIZE + range(4, 2):uint() == range:len()
end

-- bytes describes a byte string. That is how addresses, and the packets of a repair, are encoded.
function Reader:bytes(range, tree)
	local family = ({ [4] = "ipv4", [16] = "ipv6" })[range:len()]
	if family then
		tree:add(control.fields[family], range):set_hidden()
		return tostring(range[family](range))
	end
	if is_ip_packet(range) then table.insert(self.packets, range:tvb()) end
	return range:len() .. " bytes"
end

-- scalar returns the text of an item that holds no others, given its head.
function Reader:scalar(tree, major, number, argument)
	if major == UNSIGNED then return tostring(number) end
	if major == NEGATIVE then return "-" .. tostring(number + 1) end
	if major == BYTES or major == TEXT then
		if number:tonumber() == 0 then return "none" end
		local range = self:take(number:tonumber())
		return major == TEXT and range:string(ENC_UTF_8) or self:bytes(range, tree)
	end
	if argument and argument:len() >= 4 then return tostring(argument:float()) end
	return SIMPLE_VALUES[number:tonumber()] or "simple value " .. tostring(number)
end

-- item adds the next item under a name, and returns its text.
function Reader:item(tree, name, depth)
	if depth > MAX_DEPTH then self:refuse() end
	local start = self.offset
	local major, number, argument = self:head()
	if major == TAG then return self:item(tree, name, depth + 1) end
	if major ~= ARRAY and major ~= MAP then
		local text = self:scalar(tree, major, number, argument)
		local range = self.tvb(start, self.offset - start)
		if depth == 1 and name == "Kind" then
			tree:add(control.fields.kind, range, text)
		else
			tree:add(control.fields.field, range, name .. "=" .. text):set_text(name .. ": " .. text)
		end
		return text
	end
	local branch, parts = depth == 0 and tree or tree:add(self.tvb(start, 1), name), {}
	for i = 1, math.min(number:tonumber(), self.tvb:reported_len()) do
		local key = major == MAP and self:scalar(branch, self:head())
		if depth == 0 then key = ENVELOPE_KEYS[tonumber(key)] or key end
		local text = self:item(branch, key or name, depth + 1)
		if depth == 0 and key then self.envelope[key] = text end
		parts[i] = key and key .. "=" .. text or text
	end
	local text = (major == MAP and "{%s}" or "[%s]"):format(table.concat(parts, " "))
	if depth > 0 then branch:append_text(": " .. text):set_len(self.offset - start) end
	return text
end

local function add_mac(p, tvb, tree)
	if tvb:len() == tvb:reported_len() then tree:add(p.fields.mac, tvb(tvb:len() - MAC_SIZE)) end
end

local function dissect_envelope(tvb, offset, pinfo, tree)
	local message = tree:add(control.proto, tvb(offset))
	add_fields(control, tvb, message, offset, "version", 1)
	local reader = setmetatable({ tvb = tvb, offset = offset + 1, packets = {}, envelope = {} }, Reader)
	local is_whole, problem = pcall(reader.item, reader, message, "Envelope", 0)
	if not is_whole and problem ~= reader then error(problem, 0) end
	if not lacks(control, tvb, reader.needed + MAC_SIZE, pinfo, message) then add_mac(control, tvb, message) end
	for _, packet in ipairs(reader.packets) do
		hand_on(ip_dissector_for(packet), packet, pinfo, tree)
	end
	local kind = reader.envelope.Kind or "envelope"
	message:append_text(", " .. kind)
	pinfo.cols.protocol = "roamtree"
	pinfo.cols.info = kind .. " " .. (reader.envelope.Message or "")
end

local function dissect_repair(tvb, pinfo, tree)
	local from_source = tvb(0, 1):uint() == RETRANSMISSION_MARK
	local size, trailer = from_source and 9 or 15, from_source and MAC_SIZE or 0
	local header = add_header(repair, tvb, 0, size, pinfo, tree)
	if not header then return end
	if not from_source then
		add_fields(repair, tvb, header, 0, "mark", 1, "requester", 4, "responder", 4, "timestamp", 4, "queue", 1, "sharers", 1)
	elseif not lacks(repair, tvb, size + trailer, pinfo, header) then
		add_fields(repair, tvb, header, 0, "mark", 1, "requester", 4, "router", 4)
		add_mac(repair, tvb, header)
	end
	local packet = slice(tvb, size, IPV6_SIZE + MOBILITY_SIZE + EXTENSIONS_SIZE + UDP_SIZE, trailer)
	hand_on(ip_dissector_for(packet), packet, pinfo, tree)
	pinfo.cols.info:prepend("Repair: ")
end

-- dissect_routing_header returns the header's size, or nil if no message follows it.
local function dissect_routing_header(tvb, pinfo, tree)
	local size = tvb(0, 1):uint() == ROUTING_TYPE_3 and 44 or 4
	local header = add_header(routing, tvb, 0, size, pinfo, tree)
	if not header then return end
	add_fields(routing, tvb, header, 0, "type", 1, "counter", 1, "label", 1, "target", 1)
	if size > 4 then add_fields(routing, tvb, header, 4, "source", 16, "group", 16, "incarnation", 4, "sequence", 4) end
	if not lacks(routing, tvb, size + 1, pinfo, header) then return size end
end

function control.proto.dissector(tvb, pinfo, tree)
	local first = tvb:len() > 0 and tvb(0, 1):uint()
	if first == ENVELOPE_VERSION then
		dissect_envelope(tvb, 0, pinfo, tree)
	elseif first == REPAIR_MARK or first == RETRANSMISSION_MARK then
		dissect_repair(tvb, pinfo, tree)
	elseif first == ROUTING_TYPE_2 or first == ROUTING_TYPE_3 then
		local size = dissect_routing_header(tvb, pinfo, tree)
		if size then dissect_envelope(tvb, size, pinfo, tree) end
	else
		return 0
	end
end

ip_protocols:add(MOBILITY_PROTOCOL, mobility.proto)
ip_protocols:add(OVERLAY_PROTOCOL, overlay.proto)
udp_ports:add(TUNNEL_PORT, tunnel.proto)
udp_ports:add(DOWNLINK_PORT, tunnel.proto)
udp_ports:add(ROUTER_PORT, control.proto)
udp_ports:add(HOST_PORT, control.proto)
udp_ports:add(STREAM_PORT, stream.proto)
