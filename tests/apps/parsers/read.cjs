// Reads bodies, one in hex on each line of a file, and prints for each what an app would take from it.
const lines = require("node:fs").readFileSync(process.argv[2], "ascii").split("\n").filter(Boolean);
for (const line of lines) {
  try {
    const body = JSON.parse(Buffer.from(line, "hex").toString());
    console.log(JSON.stringify([[String(body.desk?.task), "stock" in body]]));
  } catch {
    console.log("[]");
  }
}
