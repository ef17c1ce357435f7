// The group document (TS 24.481 7.2), and who may do what with it and with its keys.
export {
  type Decision,
  mayChange,
  mayCreate,
  mayDelete,
  maySubscribe,
  maySubscribeToGktps,
  maySubscribeToMkfcGktps,
} from "./authorization.js";
export { GroupDocument, type NewGroup } from "./document.js";
export type { ConvertDraftOptions } from "./drafts.js";
export type { MemberChanges } from "./members.js";
export type { GroupProblem } from "./problems.js";
export type { GroupSettings, Member, Permissions, Regrouped, Temporary } from "./settings.js";
export type { Condition, ManyIdentities, Rule, RuleChanges } from "./rules.js";
export type { OffNetworkUse } from "./semantics.js";
export type { Changes } from "./shape.js";
export type { Requester } from "./views.js";
