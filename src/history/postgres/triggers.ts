import { advanceSql } from '../../engine/postgres/bulk.js'
import { escaped } from '../../engine/postgres/escaped.js'
import {
  entriesOf,
  listOf,
  OPERATION,
  PERIODS,
  recordSql,
  REVISION,
  REVISIONS,
  sameKey,
  sqlOf,
  type TableName,
} from '../../schema/history-format.js'
import { quote } from '../../schema/model.js'
import { chooseKey, type Ask, type Described, type RecordedColumn, type Recorder } from '../recorder.js'

const EVENTS = {
  insert: 'new table as kysely_store_new',
  update: 'old table as kysely_store_old new table as kysely_store_new',
  delete: 'old table as kysely_store_old',
}

/**
 * The functions run as their owner, so a role needs no grant on the history to be recorded, and cannot alter it. Their
 * plans are cached from the first statement, so they must suit one row and a million: index look-ups and hash joins.
 */
async function define(ask: Ask, signature: string, returns: string, body: string): Promise<void> {
  const [[home]] = await ask('select current_schema()::text')
  await ask(
    `create or replace function ${signature} returns ${returns} language plpgsql security definer ` +
      `set search_path = ${quote(home as string)}, pg_temp set enable_seqscan = off set enable_nestloop = off set jit = off ` +
      `as ${escaped(`#variable_conflict use_column\n${body}`)}`,
  )
  await ask(`revoke all on function ${signature} from public`)
}

/** The setting only remembers the number. It counts while that revision is pending, which only this transaction sees. */
const REVISE = `
  declare
    own bigint := nullif(current_setting('kysely_store.revision', true), '');
    tables text := (select pending from ${REVISIONS} where revision = own);
  begin
    if tables is null then
      insert into ${REVISIONS} (at, pending) values (date_trunc('milliseconds', clock_timestamp()), $1::oid::text)
        returning revision into own;
      perform set_config('kysely_store.revision', own::text, true);
    elsif $1::oid::text <> all (string_to_array(tables, ',')) then
      update ${REVISIONS} set pending = pending || ',' || $1::oid::text where revision = own;
    end if;
    return own;
  end`

/** Runs at commit. A revision keeps its first number unless a later one has been given out. */
const NUMBER = `
  declare
    final bigint := new.revision;
    entries regclass;
  begin
    if (select last_value from ${REVISIONS}_revision_seq) <> final then
      final := nextval('${REVISIONS}_revision_seq');
      for entries in
        select oid from pg_class
        where oid = any ((select string_to_array(pending, ',') from ${REVISIONS} where revision = new.revision)::oid[])
      loop
        execute format('update %s set ${REVISION} = $1 where ${REVISION} = $2', entries) using final, new.revision;
      end loop;
      update ${PERIODS} set since = final where since = new.revision;
      update ${PERIODS} set until = final where until = new.revision;
    end if;
    update ${REVISIONS}
      set revision = final, pending = null, at = date_trunc('milliseconds', clock_timestamp()),
        actor = nullif(current_setting('kysely_store.actor', true), '')
      where revision = new.revision;
    return null;
  end`

/** Statement triggers miss writes that name a partition, so a partitioned table is recorded row by row. */
function recording(table: Described): string {
  const { key, partitioned } = table
  const entries = sqlOf(entriesOf(table))
  const columns = table.columns.map(({ name }) => name)
  const [was, is, now] = ['kysely_store_was', 'kysely_store_is', 'kysely_store_now']
  const oldRows = `${partitioned ? '(select old.*)' : 'kysely_store_old'} ${was}`
  const newRows = `${partitioned ? '(select new.*)' : 'kysely_store_new'} ${is}`
  // A subquery, so that it runs once, and only if there is a row to record.
  const revision = `(select kysely_store_revise(${escaped(entries)}))`
  // The row is read again, as another trigger may have changed it since.
  const current = (row: string): string =>
    `lateral (select * from ${sqlOf(table)} ${now} where ${sameKey(key, now, row)} limit 1) ${now}`
  const lacks = (row: string): string => `${row}.${quote(key[0])} is null`

  const stay = (operation: string, from: string): string =>
    recordSql(
      table,
      columns,
      `select ${listOf(columns, now)}, ${revision}, '${operation}' from ${from}, ${current(is)}`,
    )
  const go = (from: string): string => {
    const rows = `select ${listOf(columns, was)}, ${revision}, 'destroy' from ${from} left join ${current(was)} on true where ${lacks(now)}`
    return `with recorded as (${recordSql(table, columns, rows)} returning ctid, ${OPERATION})
      select array_agg(ctid) into kysely_store_void from recorded where ${OPERATION} = 'void'`
  }
  // Cascades may pass a row through several keys and values in one statement, so only the balance of a key tells.
  const moved = (balance: string): string =>
    `(select ${listOf(key)} from (select ${listOf(key, is)}, 1 as kysely_store_sign from ${newRows} ` +
    `union all select ${listOf(key, was)}, -1 from ${oldRows}) moves group by ${listOf(key)} having sum(kysely_store_sign) ${balance})`
  const changed =
    `(select distinct ${listOf(key, is)} from ${newRows} join ${oldRows} on ${sameKey(key, was, is)} ` +
    `where not record_image_eq(${was}, ${is})) ${is}`
  const left = `(select distinct on (${listOf(key, was)}) * from ${oldRows} where (${listOf(key, was)}) in ${moved('< 0')}) ${was}`
  return `
  declare
    kysely_store_void tid[];
  begin
    if tg_op = 'INSERT' then
      ${stay('create', newRows)};
    elsif tg_op = 'DELETE' then
      ${go(oldRows)};
    else
      if exists ${moved('<> 0')} then
        ${stay('create', `${moved('> 0')} ${is}`)};
        ${go(left)};
      end if;
      ${stay('update', changed)};
    end if;
    if kysely_store_void is not null then
      delete from ${entries} where ctid = any (kysely_store_void);
    end if;
    return null;
  end`
}

async function describe(ask: Ask, table: TableName): Promise<Described | undefined> {
  const [found] = await ask(`
    with recursive typed as (
      select attnum, attname, attnotnull, attcollation, atttypid as id from pg_attribute
      where attrelid = to_regclass(${escaped(sqlOf(table))}) and attnum > 0 and not attisdropped
      union all
      select attnum, attname, attnotnull, attcollation, typbasetype from typed join pg_type on oid = id where typtype = 'd'
    ), plain as (select typed.*, ' collate ' || nullif(attcollation, typcollation)::regcollation as collated from typed join pg_type on oid = id where typtype <> 'd')
    select json_build_object(
      'schema', nullif(relnamespace::regnamespace::text, quote_ident(current_schema())) is not null,
      'partitioned', relkind = 'p',
      'columns', (select json_agg(json_build_object('name', attname, 'type', concat(format_type(id, -1), collated)) order by attnum) from plain),
      'keys', (
        select json_agg(json_build_object('primary', indisprimary, 'names', names))
        from pg_index, lateral (
          select array_agg(attname order by place) as names, bool_and(coalesce(attnotnull, false)) as required
          from unnest(indkey) with ordinality part(attnum, place) left join plain using (attnum) where place <= indnkeyatts
        ) parts
        where indrelid = c.oid and indisunique and indisvalid and indpred is null and required)
    )::text as facts, (select nspname::text from pg_namespace where oid = relnamespace) as home
    from pg_class c where oid = to_regclass(${escaped(sqlOf(table))}) and relkind in ('r', 'p')`)
  if (!found) return undefined
  const { schema, partitioned, columns, keys } = JSON.parse(found[0] as string) as {
    schema: boolean
    partitioned: boolean
    columns: RecordedColumn[]
    keys: { primary: boolean; names: string[] }[] | null
  }
  const key = chooseKey(keys?.find(({ primary }) => primary)?.names, keys?.map(({ names }) => names) ?? [])
  return { name: table.name, schema: schema ? (found[1] as string) : undefined, columns, key, partitioned }
}

const functionOf = (table: TableName): string => `${sqlOf(entriesOf(table))}()`

export const postgresRecorder: Recorder = {
  describe,
  tableOptions: '',

  async setUp(ask) {
    await ask(
      `create table if not exists ${REVISIONS} (revision bigserial primary key, at timestamptz not null, actor text, ` +
        'partial boolean not null default false, pending text)',
    )
    if ((await ask(`select 1 from pg_trigger where tgrelid = '${REVISIONS}'::regclass`)).length > 0) return
    await define(ask, 'kysely_store_revise(regclass)', 'bigint', REVISE)
    await define(ask, 'kysely_store_number()', 'trigger', NUMBER)
    await ask(
      `create constraint trigger kysely_store_number after insert on ${REVISIONS} deferrable initially deferred ` +
        'for each row when (new.pending is not null) execute function kysely_store_number()',
    )
  },

  async revise(ask, table) {
    return Number((await ask(`select kysely_store_revise(${escaped(sqlOf(entriesOf(table)))})`))[0][0])
  },

  async attach(ask, table) {
    await this.detach(ask, table)
    await define(ask, functionOf(table), 'trigger', recording(table))
    for (const [event, transitions] of Object.entries(EVENTS)) {
      const level = table.partitioned ? 'for each row' : `referencing ${transitions} for each statement`
      await ask(
        `create trigger kysely_store_${event} after ${event} on ${sqlOf(table)} ${level} execute function ${functionOf(table)}`,
      )
    }
  },

  async detach(ask, table) {
    await ask(`drop function if exists ${functionOf(table)} cascade`)
  },

  async isAttached(ask, table) {
    const found = await ask(
      `select tgname from pg_trigger where tgrelid = to_regclass(${escaped(sqlOf(table))}) ` +
        `and tgfoid = to_regprocedure(${escaped(functionOf(table))}) and tgenabled <> 'D'`,
    )
    return found.length === Object.keys(EVENTS).length
  },

  async advance(ask, table) {
    for (const name of table.key) {
      const [[sequence]] = await ask(
        `select pg_get_serial_sequence(${escaped(sqlOf(table))}, ${escaped(name)})`,
      )
      const sql = advanceSql({ sql: sqlOf(entriesOf(table)) }, quote(name), escaped(String(sequence)))
      if (sequence !== null) await ask(sql)
    }
  },

  async retire(ask, entries, column) {
    await ask(`alter table ${entries} alter ${quote(column)} type text`)
  },

  convert: (sql, type) => `${sql}::${type}`,

  async retypeKey(ask, entries, { name, type }) {
    await ask(`alter table ${entries} alter ${quote(name)} type ${type} using ${quote(name)}::text::${type}`)
  },
}
