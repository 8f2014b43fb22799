export { EdgesmithError, type ErrorKind } from "./core/errors.js";
