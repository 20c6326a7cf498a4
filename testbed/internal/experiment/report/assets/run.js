
// moment is the resolution of a run's times, in seconds.
const moment = 1e-6;

// countUpTo returns the number of items in a sorted list whose time is at or before the given time.
function countUpTo(list, time, timeOf = (item) => item) {
  let low = 0;
  for (let high = list.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (timeOf(list[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// during reports whether a time lies in one of some intervals, which are listed as [start, end, start, end, ...].
const during = (intervals, time) => countUpTo(intervals ?? [], time) % 2 === 1;

// greatest returns the first item with the greatest value, or undefined if there is none.
const greatest = (list, valueOf) => list.reduce((a, b) => (valueOf(b) > valueOf(a) ? b : a), list[0]);

const linkUpAt = (handoff) => handoff.phases.link_up_s ?? handoff.at_s;
const restoredAt = (handoff) => linkUpAt(handoff) + (handoff.restore_us ?? 0) / 1e6;

// restoreOf and interruptionOf return the microseconds of a handoff, or of one of its streams. The result is Infinity
// for a time that never came, and null if there was nothing to restore.
function restoreOf(handoff, part = handoff) {
  const wasAwaited = part === handoff || part.lost > 0 || part.interruption_us != null;
  return part.restore_us ?? (handoff.unrestored && wasAwaited ? Infinity : null);
}

function interruptionOf(handoff, part = handoff) {
  const wasMeasured = handoff.streams !== undefined; // An older release stored neither streams nor interruptions.
  return part.interruption_us ?? (wasMeasured && restoreOf(handoff, part) === Infinity ? Infinity : null);
}

// unpack decodes a run's record, which the page holds as gzipped JSON in base64.
async function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// A Run holds the result and the history of one protocol's run, and answers questions about them.
class Run {
  constructor({ result, history, causes, delay_meanings }) {
    const protocol = [result.protocol, ...(result.features ?? [])].join("+");
    Object.assign(this, { result, history, causes, delay_meanings, protocol, duration: result.duration_s });
    this.hosts = new Map(history.hosts.map((host) => [host.name, host]));
    this.streams = history.streams.map((stream, index) => ({ ...stream, index, from: history.hosts[stream.source].name }));
    this.receivers = history.receivers.map((r, index) => ({ ...result.receivers[index], ...r, index, stream: this.streamOf(r) }));
    this.handoffs = result.handoffs.map((h, index) =>
      ({ ...h, index, messages: history.dialogues[index] ?? [], delays: history.delays?.[index] ?? [] }));
    this.handoffsByHost = Map.groupBy(this.handoffs, (h) => h.host);
    this.receiversByStream = Map.groupBy(this.receivers, (r) => r.stream);
  }

  streamOf({ source, group }) { return this.streams.find((s) => s.from === source && s.group === group); }

  handoffsOf(host) { return this.handoffsByHost.get(host) ?? []; }

  receiversOf(stream) { return this.receiversByStream.get(stream) ?? []; }

  receiver(host, stream) { return this.receiversOf(stream).find((r) => r.host === host); }

  membersAt(stream, time) { return new Set(this.receiversOf(stream).filter((r) => during(r.member_s, time)).map((r) => r.host)); }

  // cause returns the packet count, the colour and the meaning of a cause of loss.
  cause(name) { return this.causes.find((total) => total.cause === name); }

  // nearestHandoff returns the handoff of any of some hosts that was in progress nearest to a time.
  nearestHandoff(hosts, time) {
    const distance = (h) => Math.max(0, h.at_s - time, time - restoredAt(h));
    return greatest(hosts.flatMap((host) => this.handoffsOf(host)), (h) => -distance(h));
  }

  // before returns the last moment in the old cell.
  before(handoff) { return Math.max(0, handoff.at_s - moment); }

  // after returns when a handoff's streams were restored and its routes written, or else the end of the host's stay.
  after(handoff) {
    const stayEnds = this.handoffsOf(handoff.host).find((h) => h.index > handoff.index)?.at_s ?? this.duration;
    const writes = handoff.messages.filter((m) => m.from === m.to).map((m) => m.sent_us);
    const settled = linkUpAt(handoff) + Math.max(restoreOf(handoff) ?? 0, ...writes) / 1e6;
    return Math.min(settled + moment, stayEnds - moment);
  }

  // clamp returns the nearest time within the run, to the microsecond.
  clamp(time) { return Math.round(Math.max(0, Math.min(time, this.duration)) * 1e6) / 1e6; }
}
