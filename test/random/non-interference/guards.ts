import type { Dice } from '../differential/dice.js'

/** How the tenant's store is made. */
export interface Guard {
  readonly name: string
  /** It uses `store.tenant`, which fills in `orgId` and checks foreign keys. A scope alone does neither. */
  readonly isTenant: boolean
  /** The tenant loses rows when a membership ends, and not when they move to another organisation. */
  readonly byMembership: boolean
  /** Code that derives the store from `root`, for `org` and `user`. */
  readonly code: string
}

const TENANT = `.tenant({ orgId: org }, { shared: ['plan'] })`

const isMember = (dice: Dice, team: string) =>
  dice.pick([
    `(eb) => eb('${team}', 'in', eb.selectFrom('teamMember').select('teamId').where('userName', '=', user))`,
    // These two rely on the scope of the table that they read.
    `(eb) => eb.exists(eb.selectFrom('teamMember as m').select('m.id').whereRef('m.teamId', '=', '${team}'))`,
    `(eb) => eb('${team}', 'in', eb.selectFrom('org').innerJoin('teamMember', 'teamMember.orgId', 'org.id').select('teamId'))`,
  ])

const hasParent = (field: string, parent: string) =>
  `eb('${field}', 'in', eb.selectFrom('${parent}').select('id'))`

const membershipScopes = (dice: Dice) => [
  `teamMember: (eb) => eb('userName', '=', user)`,
  `team: ${isMember(dice, 'team.id')}`,
  `doc: ${isMember(dice, 'doc.teamId')}`,
  `docSummary: ${isMember(dice, 'docSummary.teamId')}`,
  ...['docPage', 'pageNote'].map((table) => `${table}: (eb) => ${hasParent('docId', 'doc')}`),
  `docTag: (eb) => eb.and([${hasParent('docId', 'doc')}, ${hasParent('tagId', 'tag')}])`,
]

const organisationScopes = [
  `org: (eb) => eb('id', '=', org)`,
  ...['tag', 'task', 'eventLog'].map((table) => `${table}: (eb) => eb('orgId', '=', org)`),
  ...['secretNote', 'taskSummary'].map((table) => `${table}: (eb) => eb.lit(false)`),
]

const scope = (conditions: string[]) => `.scope({\n  ${conditions.join(',\n  ')},\n})`

export const guards: ((dice: Dice) => Guard)[] = [
  () => ({ name: 'tenant', isTenant: true, byMembership: false, code: `root${TENANT}` }),
  (dice) => ({
    name: 'scope',
    isTenant: false,
    byMembership: true,
    code: `root${scope([...membershipScopes(dice), ...organisationScopes])}`,
  }),
  (dice) => ({
    name: 'tenant and scope',
    isTenant: true,
    byMembership: true,
    code: `root${dice.pick([TENANT + scope(membershipScopes(dice)), scope(membershipScopes(dice)) + TENANT])}`,
  }),
]
