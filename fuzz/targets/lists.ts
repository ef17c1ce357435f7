import { kindOfFile } from "../../src/documents/file-kind.js";
import { EqualUris, whyNoUri } from "../../src/documents/group/member-ids.js";
import { readAnyUris, readMemberList } from "../../src/documents/member-list.js";

export const seeds = [
  'Radios;;\r\nName;ID;Mail\r\n"Al; Jr";<sip:a@b>;a@c\r\nBo;"sip:%62@B;user=phone?x=y";\r\n',
  "# crew\nsip:a@b\nsip:a@B\n",
  Buffer.from("\ufeffAl\tsip:a@b\tsip:g@b\n", "utf16le"),
];

export function run(input: Buffer): void {
  kindOfFile(input);
  const equals = new EqualUris();
  for (const uri of readAnyUris(input)) if (whyNoUri(uri) === undefined) equals.add(uri);
  readMemberList(input, input.length % 4 === 0 ? "ID" : undefined);
}
