// An Excel workbook of one sheet. Unlike a CSV file, it keeps labels such as SEPT2, 007 and =A1 as text.
function workbook(rows) {
  const XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>';
  const SCHEMAS = "http://schemas.openxmlformats.org";
  const TYPE = "application/vnd.openxmlformats";
  const LINKS = `${SCHEMAS}/officeDocument/2006/relationships`;
  const SHEET = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;

  // Excel reads _x0041_ as A, unless its underscore is spelled in the same way.
  const escaped = (text) => text.replace(/_(?=x[0-9a-f]{4}_)/gi, "_x005F_").replace(/[<>&]/g, (c) => `&#${c.charCodeAt(0)};`);
  const letters = (column) => (column < 26 ? "" : letters(Math.floor(column / 26) - 1)) + String.fromCharCode(65 + (column % 26));
  const cell = (value, place) => {
    if (value === "") return "";
    if (typeof value === "string") return `<c r="${place}" t="inlineStr"><is><t xml:space="preserve">${escaped(value)}</t></is></c>`;
    return `<c r="${place}"${typeof value === "boolean" ? ' t="b"' : ""}><v>${Number(value)}</v></c>`;
  };
  const line = (row, n) => `<row r="${n + 1}">${row.map((value, column) => cell(value, letters(column) + (n + 1))).join("")}</row>`;
  const link = (kind, target) =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships"><Relationship Id="r1" Type="${LINKS}/${kind}" Target="${target}"/></Relationships>`;

  const files = {
    "[Content_Types].xml":
      `<Types xmlns="${SCHEMAS}/package/2006/content-types">` +
      `<Default Extension="rels" ContentType="${TYPE}-package.relationships+xml"/>` +
      `<Override PartName="/xl/workbook.xml" ContentType="${TYPE}-officedocument.spreadsheetml.sheet.main+xml"/>` +
      `<Override PartName="/xl/worksheets/sheet1.xml" ContentType="${TYPE}-officedocument.spreadsheetml.worksheet+xml"/></Types>`,
    "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
    "xl/workbook.xml": `<workbook ${SHEET} xmlns:r="${LINKS}"><sheets><sheet name="twogroups" sheetId="1" r:id="r1"/></sheets></workbook>`,
    "xl/worksheets/sheet1.xml":
      `<worksheet ${SHEET}><cols><col min="1" max="${rows[0].length}" width="18" customWidth="1"/></cols>` +
      `<sheetData>${rows.map(line).join("")}</sheetData></worksheet>`,
  };
  const entries = Object.entries(files).map(([name, text]) => [name, XML + text]);
  return new Blob(zip(entries), { type: `${TYPE}-officedocument.spreadsheetml.sheet` });
}

// The parts of a ZIP archive, with no compression, of pairs of a file's name and its text.
function zip(files) {
  const table = Uint32Array.from({ length: 256 }, (_, n) => {
    for (let bit = 0; bit < 8; bit++) n = (n >>> 1) ^ (n & 1 ? 0xedb88320 : 0);
    return n;
  });
  const crc32 = (bytes) => ~bytes.reduce((sum, byte) => table[(sum ^ byte) & 255] ^ (sum >>> 8), -1);
  const two = (n) => [n & 255, (n >>> 8) & 255];
  const four = (n) => [...two(n), ...two(n >>> 16)];
  const [parts, directory] = [[], []];
  let offset = 0;
  for (const file of files) {
    const [name, body] = file.map((text) => new TextEncoder().encode(text));
    // The version needed, flags, compression, time and date (1 January 1980); then the checksum and sizes.
    const about = [...[20, 0, 0, 0, 33].flatMap(two), ...[crc32(body), body.length, body.length].flatMap(four), ...four(name.length)];
    const header = [...four(0x04034b50), ...about, ...name];
    directory.push(...four(0x02014b50), ...two(20), ...about, ...Array(10).fill(0), ...four(offset), ...name);
    parts.push(Uint8Array.from(header), body);
    offset += header.length + body.length;
  }
  const end = [...four(0x06054b50), ...[0, 0, files.length, files.length].flatMap(two), ...four(directory.length), ...four(offset), 0, 0];
  return [...parts, Uint8Array.from([...directory, ...end])];
}
