// Keeps the countdowns ticking. The page is complete without it.
const loaded = Date.now();
setInterval(() => {
  for (const element of document.querySelectorAll("[data-seconds]")) {
    const left = Math.max(0, element.dataset.seconds - Math.round((Date.now() - loaded) / 1000));
    const hours = Math.floor(left / 3600), minutes = Math.floor(left / 60) % 60;
    element.textContent = hours ? hours + " h " + minutes + " min" : (minutes ? minutes + " min " : "") + (left % 60) + " s";
  }
}, 1000);

// A build's progress is fetched again, unless the admin is using the page.
const building = document.querySelector("[data-reload]");
if (building) setInterval(() => {
  const inputs = [...document.querySelectorAll("input:not([type=hidden])")];
  if (!inputs.some((input) => input.value || input === document.activeElement)) location.replace(building.dataset.reload);
}, 5000);

// A page that the back button has restored says how things were.
addEventListener("pageshow", (event) => { if (event.persisted) location.reload(); });
