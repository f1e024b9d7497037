import type { Config } from '../../../src/codegen/index.js'
import { recorded } from '../../support/history.js'

/** Every table has `label` and `amount`, so that any query fits any table. Calls never write `theirs`. */
const common = { label: 'text', amount: 'integer', theirs: 'integer' }
const id = 'integer primary key'
const org_id = 'integer not null references org (id)'
const deleted_at = 'timestamptz'
const cascade = (key) => key.onDelete('cascade')

const definitions = {
  plan: { id, ...common },
  secret_note: { id, ...common },
  org: { id, plan_id: 'integer references plan (id)', ...common },
  team: { id, org_id, deleted_at, ...common },
  team_member: {
    id,
    org_id,
    team_id: 'integer not null references team (id) on delete cascade',
    user_name: 'text not null',
    deleted_at,
    ...common,
  },
  doc: {
    id,
    org_id,
    team_id: 'integer not null references team (id) on delete cascade',
    parent_id: 'integer references doc (id) on delete set null',
    secret_id: 'integer references secret_note (id)',
    slug: 'text unique',
    version: 'integer not null',
    deleted_at,
    ...common,
    $unique: ['org_id', 'id'],
  },
  doc_page: {
    doc_id: 'integer not null references doc (id) on delete cascade',
    page_no: 'integer not null',
    deleted_at,
    ...common,
    $key: ['doc_id', 'page_no'],
  },
  page_note: {
    id,
    doc_id: 'integer not null',
    page_no: 'integer not null',
    reply_id: 'integer references page_note (id) on delete cascade',
    ...common,
    $foreign: [['doc_id', 'page_no'], 'doc_page', ['doc_id', 'page_no'], cascade],
  },
  tag: { id, org_id, slug: 'text', ...common, $unique: ['org_id', 'slug'] },
  doc_tag: {
    doc_id: 'integer not null references doc (id) on delete cascade',
    tag_id: 'integer not null references tag (id)',
    ...common,
    $key: ['doc_id', 'tag_id'],
  },
  task: {
    id,
    org_id,
    doc_id: 'integer',
    tag_id: 'integer references tag (id) on delete set null',
    plan_id: 'integer references plan (id)',
    ...common,
    $foreign: [['org_id', 'doc_id'], 'doc', ['org_id', 'id'], cascade],
  },
  event_log: { org_id, ...common },
}

/** Parents come first. */
export const STORED = Object.keys(definitions)
export const RECORDED = STORED.filter((name) => name !== 'event_log')

export const ddl = recorded(definitions, {
  except: ['event_log'],
  after: [
    'create view doc_summary as select id, org_id, team_id, label, amount from doc',
    'create view task_summary as select id, label, amount from task',
  ],
})

export const config: Config = {
  camelCase: true,
  conventions: { version: 'version', deletedAt: 'deleted_at' },
}

export interface Table {
  readonly id: string
  /** Empty for a view, and for a table that has none. */
  readonly key: string[]
  /** The fields that hold a key, its own or another row's. */
  readonly numbers: string[]
  /** The foreign key fields outside the key, apart from `orgId`. */
  readonly required: string[]
  readonly optional: string[]
  readonly soft?: boolean
  /** What `save` can match by, apart from the key. */
  readonly unique?: string[]
}

function table(
  id: string,
  key: string[],
  { org = false, required = [], optional = [], ...more } = {},
): Table {
  const numbers = [...key, ...required, ...optional, ...(org ? ['orgId'] : [])]
  return { id, key, numbers, required, optional, ...more }
}

export const tables = {
  plan: table('plan', ['id']),
  secretNote: table('secretNote', ['id']),
  org: table('org', ['id'], { optional: ['planId'] }),
  team: table('team', ['id'], { org: true, soft: true }),
  teamMember: table('teamMember', ['id'], { org: true, required: ['teamId'], soft: true }),
  doc: table('doc', ['id'], {
    org: true,
    required: ['teamId'],
    optional: ['parentId', 'secretId'],
    soft: true,
    unique: ['slug'],
  }),
  docPage: table('docPage', ['docId', 'pageNo'], { soft: true }),
  pageNote: table('pageNote', ['id'], { required: ['docId', 'pageNo'], optional: ['replyId'] }),
  tag: table('tag', ['id'], { org: true, unique: ['orgId', 'slug'] }),
  docTag: table('docTag', ['docId', 'tagId']),
  task: table('task', ['id'], { org: true, optional: ['docId', 'tagId', 'planId'] }),
  eventLog: table('eventLog', [], { org: true }),
  docSummary: table('docSummary', [], { org: true, required: ['id', 'teamId'] }),
  taskSummary: table('taskSummary', [], { required: ['id'] }),
}

export const databaseName = (id: string) => id.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

/**
 * Keys mean the same in every table, and each group's first is also its organisation. Other tenants' keys sort first,
 * so a limit that is applied too early changes a result.
 */
export const KEYS = {
  /** Only the crowded database has these rows. */
  theirs: [1, 2, 3, 4],
  /** The tenant lost these before its first call. Both databases have them, with values that differ since then. */
  former: [5, 6],
  own: [11, 12, 13, 14, 15],
  free: [16, 17, 18, 19, 20],
}

export const [THEIR_ORG, FORMER_ORG, OWN_ORG] = [KEYS.theirs[0], KEYS.former[0], KEYS.own[0]]

export const LABELS = ['a', 'b', 'c']
