// Node.js loads fast-xml-parser's CommonJS build, one file, sooner than the forty of its ES modules.
exports.XMLParser = require("fast-xml-parser").XMLParser;
