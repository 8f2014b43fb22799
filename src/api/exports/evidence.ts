export { overfittingProbability } from "../../evidence/overfitting.js";
export { type BootstrapInterval, bootstrap, type MonteCarlo, monteCarlo } from "../../evidence/resample.js";
export {
  deflatedSharpeOf as deflatedSharpe,
  minTrackRecord,
  probabilisticSharpe,
  type SharpeSample,
  sharpeSample,
} from "../../evidence/sharpe.js";
