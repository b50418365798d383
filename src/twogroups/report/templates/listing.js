// Sort, search, filter, print and download one table. Its first `listed` rows are the list itself.
function run(listing) {
  const PAGE = 25;
  const find = (selector) => listing.querySelector(selector);
  const { listed, mostPrinted, noun, others, absent, together, ...rest } = JSON.parse(find("script").textContent);
  const columns = rest.columns.map(unpack);
  const rows = Array.from(columns[0].values, (_, row) => row);
  const heads = [...listing.querySelectorAll("th")];
  const [search, chooser, everything] = ["[type=search]", "select", "[type=checkbox]"].map(find);
  const [previous, next] = listing.querySelectorAll(".pager button");
  const levelled = columns.find((column) => column.role === "filter");
  const named = columns.filter((column) => column.isText && !column.role);
  const names = rows.map((row) => named.map((column) => column.key(row).toLowerCase()));
  const collator = new Intl.Collator("en", { numeric: true });
  const count = (n) => n.toLocaleString("en");
  // All rows in the reader's order; those that pass the search and the filter; and where their pages start.
  let [order, found, starts, page] = [rows, [], [], 0];

  const inUse = () => columns.filter((column) => column.role !== "extra" || found.some((row) => row >= listed));

  const draw = (first, end) => {
    const used = inUse();
    heads.forEach((head, n) => (head.hidden = !used.includes(columns[n])));
    const lines = found.slice(first, end).map((row) => {
      const line = document.createElement("tr");
      line.classList.toggle("other", row >= listed);
      for (const column of used) {
        const cell = line.insertCell();
        cell.classList.toggle("text", column.isText);
        const link = Object.assign(document.createElement("a"), { href: "#discoveries" });
        link.dataset.level = row;
        (column.role === "link" ? cell.appendChild(link) : cell).textContent = column.shown(row);
      }
      return line;
    });
    find("tbody").replaceChildren(...lines);
  };

  // What the rows are, in words that also head the printed table.
  const selection = () => {
    const [wanted, beyond] = [search.value.trim(), found.filter((row) => row >= listed).length];
    return [
      wanted && `search for “${wanted}”`,
      chooser?.value && `${levelled.title}: ${chooser.selectedOptions[0].text}`,
      beyond && `${count(found.length - beyond)} in the list and ${count(beyond)} not`,
    ].filter(Boolean).join("; ");
  };

  const show = () => {
    const [first, end = found.length] = starts.slice(page);
    const [chosen, partial] = [selection(), search.value.trim() && (!others || !found.length)];
    draw(first, end);
    const range = found.length ? `Rows ${count(first + 1)} to ${count(end)} of ${count(found.length)}` : "No row matches";
    find(".status").textContent = range + (chosen && ` (${chosen})`) + (partial && absent ? `. ${absent}` : "");
    find(".pager").hidden = starts.length < 2;
    // A button that is really disabled would drop the keyboard's focus.
    previous.setAttribute("aria-disabled", page === 0);
    next.setAttribute("aria-disabled", end === found.length);
    find(".download").textContent = `Download ${count(found.length)} ${found.length === 1 ? "row" : "rows"} for Excel`;
    find(".download").hidden = !found.length;
  };

  const filter = () => {
    const wanted = search.value.trim().toLowerCase();
    const level = (row) => levelled?.values[row];
    const inScope = (row) => (row < listed || wanted || everything?.checked) && (!chooser?.value || level(row) === Number(chooser.value));
    found = order.filter((row) => inScope(row) && (!wanted || names[row].some((name) => name.includes(wanted))));
    if (wanted && order === rows) found.sort((a, b) => names[b].includes(wanted) - names[a].includes(wanted));
    [starts, page] = [[0], 0];
    found.forEach((row, n) => {
      const tied = together && level(row) >= 0 && level(row) === level(found[n - 1]);
      if (n - starts.at(-1) >= PAGE && !tied) starts.push(n);
    });
    show();
  };

  const sortBy = (n) => {
    const direction = heads[n].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[n].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const keys = rows.map(columns[n].key);
    const compare = columns[n].isText ? collator.compare : (a, b) => (a > b) - (a < b);
    const empty = (row) => keys[row] === "" || Number.isNaN(keys[row]);
    // Empty cells go last either way, and of equal cells the stronger discovery comes first.
    order = [...rows].sort((a, b) => empty(a) - empty(b) || direction * compare(keys[a], keys[b]) || a - b);
    filter();
  };

  heads.forEach((head, n) => head.addEventListener("click", () => sortBy(n)));
  search.addEventListener("input", filter);
  for (const control of [chooser, everything]) control?.addEventListener("change", filter);
  for (const [button, step] of [[previous, -1], [next, 1]]) {
    button.addEventListener("click", () => {
      page = Math.min(Math.max(page + step, 0), starts.length - 1);
      show();
    });
  }
  find(".download").addEventListener("click", () => {
    const used = inUse();
    const cells = [used.map((column) => column.title), ...found.map((row) => used.map((column) => column.saved(row)))];
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(workbook(cells)), download: `${noun}.xlsx` }).click();
  });
  // The name of a group or a set, in another table, chooses it here.
  document.addEventListener("click", ({ target }) => {
    if (!chooser || !target.dataset.level) return;
    [chooser.value, search.value] = [target.dataset.level, ""];
    filter();
  });
  addEventListener("beforeprint", () => {
    draw(0, mostPrinted);
    const [chosen, all] = [selection(), `${count(found.length)} ${found.length === 1 ? "row" : "rows"}`];
    const cut = `The first ${count(mostPrinted)} of ${all}, which is the most that is printed; the download has them all`;
    find(".on-paper").textContent = `${found.length > mostPrinted ? cut : all}${chosen && ` (${chosen})`}.`;
  });
  addEventListener("afterprint", show);
  listing.classList.add("running");
  filter();
}

document.querySelectorAll(".listing").forEach(run);

// Say so wherever a table is wider than the screen.
for (const scroll of document.querySelectorAll(".scroll")) {
  const hint = Object.assign(document.createElement("p"), { className: "hint sideways", textContent: "Scroll sideways for more columns →" });
  scroll.before(hint);
  const watcher = new ResizeObserver(() => (hint.style.display = scroll.scrollWidth > scroll.clientWidth + 1 ? "" : "none"));
  watcher.observe(scroll.firstElementChild);
}
