import { expect, test } from "vitest";
import { htmlEnd, htmlEntry, htmlStart } from "../../src/capture/html/index.js";
import { fieldTree } from "../../src/capture/tree/index.js";
import { describeBrowser } from "../support/browser.js";
import { clearKeyMessage, now, report, sakkeMessage, SECRET } from "./samples.js";

const item = (bytes, changes = {}, options = {}) => ({
  report: { ...report, ...changes },
  bytes,
  fields: fieldTree(bytes, { now, ...options }),
});
const pageOf = (items) => htmlStart() + items.map(htmlEntry).join("") + htmlEnd();
const items = [
  item(sakkeMessage()),
  item(sakkeMessage().subarray(0, 200), { key: undefined, error: { code: "truncated", message: "cut short" } }),
  { type: "notice", severity: "warning", code: "tls", message: "the traffic is encrypted" },
  { type: "document", document: { type: "group", uri: "sip:g@example.org", problems: [] } },
];

test("a clear key is in the page only on request", () => {
  expect(htmlEntry(item(clearKeyMessage), 0)).not.toContain(SECRET.slice(0, 6));
  expect(htmlEntry(item(clearKeyMessage, {}, { showKeys: true }), 0)).toContain(SECRET);
});

describeBrowser("the page", (open) => {
  const octets = async (page, state) => (await page.locator(`.digits .${state}`).allTextContents()).join("");

  test("the tree and the hex view highlight each other", async () => {
    const page = await open(pageOf(items));
    await page.locator(".row", { hasText: "CSB ID" }).click();
    expect(await octets(page, "selected")).toBe("06a12aea");
    await page.locator(".digits span").nth(28).hover();
    expect(await page.textContent(".row.hover .name")).toBe("TS value");
    await page.locator(".digits span").last().click();
    expect(await page.textContent(".row.selected .name")).toBe("PVT");
  });

  test("works from the keyboard", async () => {
    const page = await open(pageOf(items));
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press("Enter", "ArrowDown", "ArrowLeft", "ArrowDown");
    expect(await page.textContent(".row.selected .name")).toBe("T");
    await press("/", "Enter", "ArrowDown");
    expect(await page.textContent(".row.selected")).toContain("needs 273 octets");
    await press("ArrowDown");
    expect(await page.textContent("#verdict")).toContain("the traffic is encrypted");
    await press("End");
    expect(await page.textContent("#text")).toContain("sip:g@example.org");
  });

  test("text from the input stays text", async () => {
    const markup = `</script><!--<script><img src=x onerror="alert(1)">&amp;`;
    const changes = { origin: { file: markup }, recipient: { uri: markup }, key: { ...report.key, text: markup } };
    const page = await open(
      pageOf([item(sakkeMessage({ uri: markup }), changes), { ...items[2], code: markup, message: markup }]),
    );
    for (const place of ["#origin", "#verdict", "#tree", "#m1 span", "#m2 b"])
      expect(await page.textContent(place)).toContain(markup);
    expect(await page.locator("img").count()).toBe(0);
  });

  test("filters thousands of messages in a narrow, dark window", async () => {
    const many = Array.from({ length: 2000 }, (_, n) => ({ ...items[0], report: { ...report, group: `sip:g${n}@x` } }));
    const page = await open(pageOf(many), { viewport: { width: 390, height: 800 }, colorScheme: "dark" });
    await page.fill("#filter", "sip:g1234@");
    expect(await page.textContent("#count")).toBe("1 of 2000");
    expect(await page.textContent("#verdict")).toContain("sip:g1234@x");
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(390);
  });

  test("says so when there is nothing", async () => {
    expect(await (await open(pageOf([]))).textContent("h1")).toBe("Nothing was found");
  });
});
