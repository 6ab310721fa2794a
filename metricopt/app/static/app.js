"use strict";

const busy = document.getElementById("busy");

function complain(text) {
  const box = document.getElementById("error");
  box.textContent = text;
  box.hidden = false;
  box.scrollIntoView({ block: "nearest" });
}

for (const input of document.querySelectorAll("input[type=file]")) {
  const zone = input.closest(".drop");
  input.addEventListener("dragenter", () => zone.classList.add("over"));
  for (const name of ["dragleave", "drop"]) input.addEventListener(name, () => zone.classList.remove("over"));
  input.addEventListener("change", () => {
    // The server would refuse them too, but a browser shows that only as a broken connection.
    const bytes = [...input.files].reduce((sum, file) => sum + file.size, 0);
    if (bytes > Number(input.dataset.mostBytes)) complain(input.dataset.tooLarge);
    else if (input.files.length) input.form.requestSubmit();
  });
}

// A file that misses the drop zone would take the browser away from the app.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, event => {
    if (event.target.type !== "file" && event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

addEventListener("submit", event => {
  const question = event.target.dataset.confirm;
  // A second click would start a second run.
  if (!busy.hidden || (question && !confirm(question))) event.preventDefault();
  else busy.hidden = false;
});
addEventListener("pageshow", () => { busy.hidden = true; });

document.getElementById("reading")?.addEventListener("input", event => {
  event.target.classList.add("changed");
  document.getElementById("unapplied").textContent = "Your changes are not applied yet.";
});

// Whoever fills in a goal's fields means that goal.
for (const goal of document.querySelectorAll(".goal")) {
  goal.addEventListener("input", () => { goal.querySelector("[type=radio]").checked = true; });
}

document.addEventListener("htmx:error", () => {
  complain("The app no longer answers. Start it again: your files and the best plan so far are under Earlier work.");
});
