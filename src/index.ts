export { type MarketHistory, Research } from "./api/exports/research.js";
export { EdgesmithError, type ErrorKind } from "./core/errors.js";
