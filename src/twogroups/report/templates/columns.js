// A column as Column.packed in _listing.py wrote it: how its rows are shown, sorted, searched and saved.
function unpack({ title, kind, role, levels, floor, texts, values }) {
  if (typeof values === "string") {
    const bytes = new DataView(Uint8Array.from(atob(values), (c) => c.charCodeAt(0)).buffer);
    values = Float64Array.from({ length: bytes.byteLength / 8 }, (_, row) => bytes.getFloat64(8 * row, true));
  }
  const isText = kind === "text" || kind === "level";
  const key = (row) => (kind === "level" ? (levels[values[row]] ?? "") : (values[row] ?? NaN));

  const fromLog = (log, decimals) => {
    const [digits, carry] = (10 ** (log - Math.floor(log))).toExponential(decimals).split("e");
    return `${digits}e${Math.floor(log) + Number(carry)}`;
  };
  const rounded = (value) => {
    const size = Math.abs(value);
    if (size === 0 || size === Infinity) return String(value).replace("Infinity", "inf");
    if (size < 1e-3 || size >= 1e9) return value.toExponential(2);
    return size >= 99.95 ? value.toFixed(0) : value.toPrecision(3);
  };
  const shown = (row) => {
    const value = key(row);
    if (isText) return value;
    if (kind === "flag") return value ? "✓" : "";
    if (row in texts || Number.isNaN(value)) return texts[row] ?? "";
    if (kind === "count" || kind === "position") return value.toLocaleString("en", { maximumFractionDigits: 6 });
    if (kind === "p" && value < 0) return fromLog(value, 2);
    return Math.abs(value) < floor ? `<${floor}` : rounded(value);
  };
  const saved = (row) => {
    const value = key(row);
    if (kind === "flag") return Boolean(value);
    if (kind === "p" && value === -Infinity) return 0;
    if (kind === "p" && row in texts) return texts[row];
    if (kind === "p" && value < 0) return fromLog(value, 10);
    return Number.isFinite(value) ? value : shown(row);
  };
  return { title, role, levels, values, isText, key, shown, saved };
}
