const severities = ["info", "low", "medium", "high", "critical"];

function compare(a, b, kind) {
  if (kind === "number") return a.replaceAll(",", "") - b.replaceAll(",", "");
  return (kind === "badge" && severities.indexOf(a) - severities.indexOf(b)) || a.localeCompare(b);
}

// The first address of explore holds its token, which must not be copied along with the filters.
const address = new URL(location);
if (address.searchParams.has("access_token")) {
  address.searchParams.delete("access_token");
  history.replaceState(null, "", address);
}

for (const list of document.querySelectorAll(".list:has(input)")) {
  const body = list.querySelector("tbody");
  const rows = [...list.querySelectorAll("tbody tr, article")];
  const headers = [...list.querySelectorAll("th")];

  list.querySelector("input").addEventListener("input", (event) => {
    const words = event.target.value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const row of rows) {
      const text = [...row.children].map((cell) => cell.textContent).join(" ").toLowerCase();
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
