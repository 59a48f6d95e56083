// A cached page has no form tokens. This script gets the visitor a token from the wiki when they start to use a form.
(function () {
  "use strict";
  if (window.twpcForms) return;
  window.twpcForms = true;

  const url = document.currentScript.getAttribute("data-tokens");
  const BLANK = "twpcnotoken";
  const FIELD = 'input[name="crypttoken"], input[name="validation_key"]';
  const SESSION = 'input[name$="SID"]';
  const BUTTON = 'button, a, input[type="submit"], input[type="button"]';
  // A token is renewed after this time, which is well within the hour for which Foswiki honours a key.
  const TOKEN_LIFE = 10 * 60 * 1000;
  const nativeValue = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");

  // When each watched field got its token; 0 if it has none that is unspent.
  const given = new Map();
  // What each watched field held in the cached page.
  const blanks = new Map();
  // The forms whose sending is held back.
  const waiting = new Set();
  // Only one request runs at a time, or a new visitor would be given two sessions.
  let pending = null;
  let visitorHasActed = false;
  let lastClicked = null;
  let blockedUntil = 0;
  // After a failure no token is fetched in advance, or each keystroke would be one more request to a wiki that is in trouble.
  let lastAskFailed = false;

  const isBlank = (token) => String(token).startsWith(BLANK);
  const fieldOf = (form) => form && form.querySelector && form.querySelector(FIELD);
  const lacksToken = (field) => given.has(field) && Date.now() - given.get(field) > TOKEN_LIFE;

  function ask(field, inBackground, isSecondTry) {
    if (pending) pending.abort();
    const request = new XMLHttpRequest();
    request.open("POST", url, inBackground);
    request.onloadend = () => { if (pending === request) pending = null; };
    // A busy wiki's refusal brings a pass, with which the next request goes ahead.
    request.onload = () => request.status === 503 && !isSecondTry ? ask(field, inBackground, true) : accept(field, request.responseText);
    pending = request;
    lastAskFailed = true;
    try {
      request.send();
    } catch (unreachable) {
      // The form goes without a token, and the wiki asks the visitor to confirm it.
      pending = null;
    }
    if (!inBackground) blockedUntil = performance.now();
  }

  // The reply's form also has the session's id, if the wiki keeps that in URLs.
  function accept(field, html) {
    const token = new DOMParser().parseFromString(html, "text/html").querySelector(FIELD);
    if (!token || isBlank(token.value)) return;
    field.value = token.value;
    lastAskFailed = false;
    for (const input of token.form.querySelectorAll(SESSION)) {
      if (field.form && !field.form.elements[input.name]) field.after(input);
    }
  }

  // A script that sends a form reads it and cannot be made to wait, so if the token is late, the read blocks.
  function watch(field) {
    if (given.has(field) || !isBlank(field.defaultValue)) return;
    blanks.set(field, field.defaultValue);
    given.set(field, 0);
    Object.defineProperty(field, "value", {
      get() {
        if (visitorHasActed && lacksToken(field)) ask(field, false);
        return nativeValue.get.call(field);
      },
      set(token) {
        nativeValue.set.call(field, token);
        given.set(field, isBlank(token) ? 0 : Date.now());
      },
    });
  }

  function prepare(event) {
    visitorHasActed = true;
    const field = fieldOf(event.target.form || event.target.closest && event.target.closest("form"));
    if (!field) return;
    watch(field);
    if (!pending && !lastAskFailed && lacksToken(field)) ask(field, true);
  }

  function complete(form) {
    const field = fieldOf(form);
    if (!field) return;
    watch(field);
    if (lacksToken(field)) ask(field, false);
    if (window.StrikeOne) window.StrikeOne.submit(form);
  }

  // FormData copies the fields without reading them as a script does.
  function completeData(event) {
    const form = event.target, field = fieldOf(form);
    if (!field || !isBlank(event.formData.get(field.name)) && !lacksToken(field)) return;
    complete(form);
    for (const input of [field, ...form.querySelectorAll(SESSION)]) event.formData.set(input.name, nativeValue.get.call(input));
  }

  function swallow(event) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }

  // Makes the button pulse, and returns a function that stops it. An animation needs no style sheet, and leaves the page's own styles alone.
  function showWaiting(form, button) {
    const pulse = (button || form).animate({ opacity: [0.6, 0.3], cursor: ["progress", "progress"] },
      { duration: 700, direction: "alternate", iterations: Infinity });
    waiting.add(form);
    form.setAttribute("aria-busy", "true");
    return () => {
      pulse.cancel();
      waiting.delete(form);
      form.removeAttribute("aria-busy");
    };
  }

  // Of two requests that run together, each can overwrite the other's token or session cookie; Chromium takes the cookie
  // even from one that was aborted. So what the visitor does is held back until the one under way has been answered.
  function holdBack(event, form, button, repeat) {
    if (!waiting.has(form) && (!pending || !event.isTrusted || !lacksToken(fieldOf(form)))) return false;
    swallow(event);
    if (waiting.has(form)) return true;
    const endWaiting = showWaiting(form, button);
    const repeatOnceAnswered = () => {
      if (pending) return pending.addEventListener("loadend", repeatOnceAnswered);
      endWaiting();
      repeat();
    };
    repeatOnceAnswered();
    return true;
  }

  function beforeSubmit(event) {
    const form = event.target;
    if (!form.requestSubmit || !holdBack(event, form, event.submitter, () => form.requestSubmit(event.submitter))) complete(form);
  }

  // Foswiki's link for subscribing has its token in an attribute, and no form.
  function fillAttribute(link) {
    if (link.dataset.validationKey !== "?" + BLANK) return;
    const field = document.createElement("input");
    ask(field, false);
    if (!field.value) return;
    link.dataset.validationKey = field.value;
    if (window.jQuery) window.jQuery(link).data("validationKey", field.value);
  }

  // A page's own script may send the form at a click, with no submit event.
  function beforeClick(event) {
    visitorHasActed = true;
    const button = event.target.closest && event.target.closest(BUTTON);
    if (!button) return;
    fillAttribute(button);
    // A second click that was made while the page was blocked arrives only now.
    if (button === lastClicked && event.isTrusted && event.timeStamp < blockedUntil) return swallow(event);
    lastClicked = button;
    holdBack(event, button.form || button.closest("form"), button, () => button.click());
  }

  for (const type of ["pointerdown", "keydown", "input"]) document.addEventListener(type, prepare, true);
  document.addEventListener("submit", beforeSubmit, true);
  document.addEventListener("click", beforeClick, true);
  document.addEventListener("formdata", completeData, true);
  const submit = HTMLFormElement.prototype.submit;
  HTMLFormElement.prototype.submit = function () {
    complete(this);
    return submit.call(this);
  };

  // The back button brings a page back with tokens that may be spent.
  window.addEventListener("pagehide", () => {
    visitorHasActed = false;
    for (const [field, blank] of blanks) field.value = blank;
  });
  document.querySelectorAll(FIELD).forEach(watch);
})();
