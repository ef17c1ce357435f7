// The group document (TS 24.481 7.2), and who may do what with it and with its keys.
export {
  type Decision,
  mayChange,
  mayCreate,
  mayDelete,
  maySubscribe,
  maySubscribeToGktps,
  maySubscribeToMkfcGktps,
  readAccess,
} from "./authorization.js";
export { GroupDocument, type NewGroup } from "./document.js";
export type { DraftConversion } from "./drafts.js";
export type { Member, MemberChanges } from "./members.js";
export type { Regrouped, Temporary } from "./regrouping.js";
export type { Condition, Many, Rule, RuleChanges } from "./rules.js";
export type { OffNetworkUse } from "./semantics.js";
export type { GroupSettings, MemberSettings, Permissions, SharedSettings } from "./settings.js";
export type { GroupProblem } from "./validate.js";
export type { ReadAccess, Requester } from "./views.js";
