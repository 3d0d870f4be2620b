// How far a design lies from a limit.

// The room is negative where the limit is broken. Of two ends, the nearer one counts.
function marginOf(column, i) {
  const value = column.values[i];
  if (!column.limit || value === null || column.labels) return null;
  const rooms = column.limit.map((end, k) => (end === null ? Infinity : k ? end - value : value - end));
  const side = rooms[0] < rooms[1] ? 0 : 1;
  return { room: rooms[side], end: column.limit[side], side, error: column.errors?.[i] ?? 0 };
}

// The margin in words, with the case or the entry that has it, and its class: "good", "tight" or "bad".
function marginRemark(column, i) {
  const remark = marginWords(column, i);
  return remark && { ...remark, text: sentences(remark.text, column.where?.[i]) };
}

function marginWords(column, i) {
  const margin = marginOf(column, i);
  if (!margin) return null;
  const { room, end, side, error } = margin;
  const share = 100 * Math.abs(room / end);
  const size = format(Math.abs(room), 3) + (end && share < 1000 ? ` (${format(share, share < 100 ? 2 : 3)}%)` : "");
  if (room < 0) return { text: `${side ? "over" : "under"} by ${size}`, className: "bad" };
  if (room < data.confidenceErrors * error) return { text: `margin ${size}, within the noise`, className: "bad" };
  const tight = room <= (column.near?.[side] ?? -1);
  return { text: room ? `margin ${size}` : tight ? "at the limit" : "met", className: tight ? "tight" : "good" };
}

// For example "stress 100, limit 50".
function brokenLimits(i) {
  const broken = limited.filter((column) => marginRemark(column, i)?.className === "bad");
  return broken.map((column) => `${column.name} ${shown(column, i)}, limit ${format(marginOf(column, i).end, 12)}`);
}
