import type { Dice } from '../differential/dice.js'
import type { Guard } from './guards.js'
import type { Step } from './round.js'
import { literal } from './scene.js'
import { FORMER_ORG, KEYS, LABELS, OWN_ORG, THEIR_ORG } from './schema.js'

type Rows = Record<string, object[]>

/** One row for each key in each table. They point only at each other and at plans, so no cascade leaves them. */
function group(dice: Dice, keys: number[], orgId: number, userName: string): Rows {
  const any = () => dice.pick(keys)
  const maybe = (choices: number[]) => (choices.length > 0 && dice.chance(60) ? dice.pick(choices) : null)
  const earlier = (id: number) => maybe(keys.filter((key) => key < id))
  const each = (make: (id: number) => object) =>
    keys.map((id) => ({
      ...make(id),
      label: dice.pick(LABELS),
      amount: dice.below(5),
      theirs: orgId === THEIR_ORG ? 1 : null,
    }))
  return {
    team: each((id) => ({ id, orgId })),
    teamMember: each((id) => ({ id, orgId, teamId: id, userName })),
    doc: each((id) => ({ id, orgId, teamId: id, parentId: earlier(id), slug: `s${id}` })),
    docPage: each((docId) => ({ docId, pageNo: 1 })),
    pageNote: each((id) => ({ id, docId: any(), pageNo: 1, replyId: earlier(id) })),
    // Slugs of tags are unique for each organisation, so these repeat the tenant's own.
    tag: each((id) => ({ id, orgId, slug: `s${10 + (id % 10)}` })),
    docTag: each((docId) => ({ docId, tagId: any() })),
    task: each((id) => ({ id, orgId, docId: maybe(keys), tagId: maybe(keys), planId: maybe(KEYS.own) })),
    eventLog: each(() => ({ orgId })),
  }
}

const inTransaction = (calls: string[]) =>
  `store.transaction(async () => { ${calls.map((call) => `await store.${call}`).join('; ')} })`

const create = (rows: Rows) =>
  inTransaction(Object.entries(rows).map(([table, list]) => `create('${table}', ${literal(list)})`))

const FORMER_TABLES = { team: 'id', doc: 'id', docPage: 'docId', pageNote: 'id' }
const former = (field: string) => `(q) => q.where('${field}', 'in', ${literal(KEYS.former)})`

export function setUpSteps(dice: Dice, guard: Guard): Omit<Step, 'position'>[] {
  const plan = KEYS.own.map((id) => ({ id, label: dice.pick(LABELS), amount: dice.below(5) }))
  const org = (id: number) => ({ id, planId: KEYS.own[0], label: 'a', amount: 1 })
  const { team, teamMember, doc, docPage, pageNote } = group(dice, KEYS.former, OWN_ORG, 'ada')
  const loss = guard.byMembership
    ? [`destroy('teamMember', ${KEYS.former[0]})`, `purge('teamMember', ${KEYS.former[1]})`]
    : ['team', 'teamMember', 'doc'].map(
        (id) => `update('${id}', ALL, { orgId: ${FORMER_ORG} }, ${former('id')})`,
      )
  const changes = Object.entries(FORMER_TABLES).map(
    ([id, field]) =>
      `update('${id}', ALL, { amount: (eb) => eb('amount', '+', 1), label: 'z' }, ${former(field)})`,
  )
  const secretNote = KEYS.theirs.map((id) => ({ id, label: 'a', amount: id }))
  const theirs = { secretNote, org: [org(THEIR_ORG)], ...group(dice, KEYS.theirs, THEIR_ORG, 'bob') }
  const own = { plan, org: [org(OWN_ORG), org(FORMER_ORG)], ...group(dice, KEYS.own, OWN_ORG, 'ada') }
  // The tenant gives up a key that another then takes, so `revert` could bring back a foreign key to their row.
  const link = { docId: KEYS.own[0], tagId: guard.isTenant ? KEYS.theirs.at(-1) : KEYS.free[0] }
  own.tag.push({ id: link.tagId, orgId: OWN_ORG })
  own.docTag.push(link)
  Object.assign(own.task[0], link)
  return [
    { by: 'both', code: create(own) },
    {
      by: 'both',
      code: inTransaction([`destroy('docTag', ${literal(link)})`, `destroy('tag', ${link.tagId})`]),
    },
    { by: 'others', code: create(theirs) },
    { by: 'both', code: create({ team, teamMember, doc, docPage, pageNote }) },
    { by: 'both', code: inTransaction(loss) },
    { by: 'others', code: inTransaction(changes) },
  ]
}

/** A purge frees keys for the tenant to take, while the history of their former rows remains. */
export function othersChange(dice: Dice): string {
  const [soft, hard] = [
    ['team', 'doc', 'docPage'],
    ['pageNote', 'task', 'docTag'],
  ]
  const [method, ids, more = ''] = dice.pick<[string, string[], string?]>([
    ['update', [...soft, ...hard, 'tag'], `{ label: '${dice.pick(LABELS)}' }, `],
    ['destroy', [...soft, ...hard]],
    ['restore', soft],
    ['purge', ['doc', 'docPage']],
  ])
  const one = `(q) => q.where('theirs', '=', 1).orderBy('${dice.pick(['label', 'amount'])}').limit(1)`
  return `store.with({ actor: 'bob' }).${method}('${dice.pick(ids)}', ALL, ${more}${one})`
}
