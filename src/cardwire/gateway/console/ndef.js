// The NDEF tab. A record is shown as text, and a URL is never made a link.

import { send } from "./api.js";
import { reading } from "./card.js";
import { withConsent } from "./consent.js";
import { button, field, form, select } from "./controls.js";
import { fill, h } from "./dom.js";
import { t } from "./language.js";
import { attempt, gatewayText, succeeded } from "./notices.js";

// Controls, and the marks that turn text round, could make a URL look like another.
const UNSEEN = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

const visible = (text) =>
  text.replace(UNSEEN, (mark) => `\\u{${mark.codePointAt(0).toString(16)}}`);

function recordRow(record) {
  const [kind, content] =
    "text" in record
      ? [[t("ndef.text"), ` (${visible(record.language)})`], record.text]
      : "uri" in record
        ? [t("ndef.url"), record.uri]
        : [visible(record.type) || `TNF ${record.tnf}`, record.payload];
  return h("li", {}, h("small", {}, kind), h("bdi", {}, visible(content)));
}

export function ndefView(card) {
  const records = h("ul.records", { "aria-label": t("ndef.records") });
  const kind = select(["text", "url", "message"], (name) => t(`ndef.${name}`));
  const content = h("input", { required: true, spellcheck: "false" });

  const { status, load } = reading(
    () => `${card.path}/ndef`,
    (ndef) =>
      fill(
        records,
        ndef?.records.map(recordRow),
        ndef?.records.length === 0 && h("li.muted", {}, t("ndef.empty")),
      ),
    ({ category, message }) =>
      category === "BadData" && [h("strong", {}, t("ndef.none")), gatewayText(message)],
  );

  const change = (method, path, body, news) =>
    attempt(card.uid, async () => {
      const answer = await withConsent(card.uid, (consent) =>
        send(method, card.path + path, { ...body, ...consent }),
      );
      if (!answer) return;
      succeeded(card.uid, t(news, answer));
      await card.changed(load);
    });
  const write = () => change("PUT", "/ndef", { [kind.value]: content.value }, "ndef.written");
  const format = () => change("POST", "/ndef/format", {}, "ndef.formatted");

  const element = h(
    "div.stack",
    {},
    h(
      "section",
      {},
      h(
        "div.bar",
        {},
        h("h3", {}, t("ndef.records")),
        button(t("read-again"), load, card.needed()),
      ),
      status,
      records,
    ),
    h(
      "section",
      {},
      h("h3", {}, t("ndef.replace")),
      form(
        [h("div.narrow", {}, field(t("ndef.kind"), kind)), field(t("ndef.content"), content)],
        t("ndef.write"),
        write,
        card.needed("primary"),
      ),
    ),
    card.can.includes("ndef-format") &&
      h(
        "section",
        {},
        h("h3", {}, t("ndef.format-title")),
        h(
          "p.muted",
          {},
          t(card.can.includes("trailers") ? "ndef.format-classic" : "ndef.format-pages"),
        ),
        button(t("ndef.format"), format, card.needed()),
      ),
  );
  return { element, load };
}
