const severities = ["info", "low", "medium", "high", "critical"];

function compare(a, b, kind) {
  if (kind === "number") return a.replaceAll(",", "") - b.replaceAll(",", "");
  return (kind === "badge" && severities.indexOf(a) - severities.indexOf(b)) || a.localeCompare(b);
}

for (const list of document.querySelectorAll(".list")) {
  const body = list.querySelector("tbody");
  if (!body) continue;
  const rows = [...body.rows];
  const headers = [...list.querySelectorAll("th")];

  list.querySelector("input").addEventListener("input", (event) => {
    const words = event.target.value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    list.querySelector(".matches").textContent = words.length ? `${rows.filter((row) => !row.hidden).length} match` : "";
  });

  headers.forEach((header, column) => header.addEventListener("click", () => {
    const current = header.getAttribute("aria-sort");
    const descending = current ? current === "ascending" : header.className !== "";
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    rows.sort((a, b) => compare(a.cells[column].textContent, b.cells[column].textContent, header.className) * (descending ? -1 : 1));
    rows.forEach((row) => body.append(row));
  }));
}
