// The operations that GET, PUT and DELETE cannot express, and those that involve a partner GMS.
export { changeRegrouping } from "./constituent.js";
export { forward } from "./forward.js";
export { postGmop } from "./post.js";
export { tearDown } from "./temporary.js";
