import { advanceSequenceSql } from '../../engine/postgres/bulk.js'
import { stringLiteral } from '../../engine/postgres/string-literal.js'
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
import {
  chooseKey,
  type Attachment,
  type RecordedColumn,
  type RecordedTable,
  type Recorder,
  type RunSql,
} from '../recorder.js'

const TRANSITION_TABLES = {
  insert: 'new table as kysely_store_new',
  update: 'old table as kysely_store_old new table as kysely_store_new',
  delete: 'old table as kysely_store_old',
}

const sourceOf = (body: string): string => stringLiteral(`#variable_conflict use_column\n${body}`)

/**
 * The functions are `security definer`, so a role's writes are recorded without any grant that would let it alter
 * history. Their plans are cached on first use and must suit one row as well as a million, so the planner is
 * limited to index look-ups and hash joins.
 */
async function createFunction(
  runSql: RunSql,
  signature: string,
  returns: string,
  body: string,
): Promise<void> {
  const [[schema]] = await runSql('select current_schema()::text')
  await runSql(
    `create or replace function ${signature} returns ${returns} language plpgsql security definer ` +
      `set search_path = ${quote(schema as string)}, pg_temp set enable_seqscan = off set enable_nestloop = off set jit = off ` +
      `as ${sourceOf(body)}`,
  )
  await runSql(`revoke all on function ${signature} from public`)
}

/**
 * Returns the transaction's revision, creating it if needed, and adds the entries table $1 to its `pending` list.
 *
 * The setting `kysely_store.revision` is trusted only if this transaction wrote that revision: it is pending, or is
 * visible although its writer is still in progress. The second happens when `set constraints` has run the commit
 * trigger early. The row is then inserted again, which queues that trigger once more. Its list is lost by then, and is
 * replaced by all entries tables whose owners may call this function.
 */
const OPEN_REVISION_BODY = `
  declare
    own bigint := nullif(current_setting('kysely_store.revision', true), '');
    tables text := (select pending from ${REVISIONS} where revision = own);
    was_partial boolean;
  begin
    if tables is not null then
      if $1::oid::text <> all (string_to_array(tables, ',')) then
        update ${REVISIONS} set pending = pending || ',' || $1::oid::text where revision = own;
      end if;
      return own;
    end if;
    set constraints kysely_store_number deferred;
    if own is not null then
      delete from ${REVISIONS} where revision = own and (
        select case when ahead < 2147483648 then pg_xact_status((top + ahead)::text::xid8) = 'in progress' end
        from (select pg_current_xact_id()::text::bigint as top) ours,
          lateral (select (xmin::text::bigint - top) & 4294967295 as ahead) writer
      ) returning partial into was_partial;
      if found then
        insert into ${REVISIONS} (revision, at, partial, pending)
          select own, date_trunc('milliseconds', clock_timestamp()), was_partial, string_agg(c.oid::text, ',')
          from pg_class c join pg_attribute on attrelid = c.oid and attname = '${REVISION}'
          where c.oid = $1 or relkind = 'r' and starts_with(relname, '${PERIODS}_') and has_table_privilege(c.oid, 'update')
            and has_function_privilege(relowner, 'kysely_store_revise(regclass)', 'execute');
        return own;
      end if;
    end if;
    insert into ${REVISIONS} (at, pending) values (date_trunc('milliseconds', clock_timestamp()), $1::oid::text)
      returning revision into own;
    perform set_config('kysely_store.revision', own::text, true);
    return own;
  end`

/**
 * Runs at commit, and sets the revision's time and actor. If a later revision has been created meanwhile, this one
 * is renumbered, so that numbers follow the order of commits.
 */
const FINALIZE_REVISION_BODY = `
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
      perform set_config('kysely_store.revision', final::text, true);
      update ${PERIODS} set since = final where since = new.revision;
      update ${PERIODS} set until = final where until = new.revision;
    end if;
    update ${REVISIONS}
      set revision = final, pending = null, at = date_trunc('milliseconds', clock_timestamp()),
        actor = nullif(current_setting('kysely_store.actor', true), '')
      where revision = new.revision;
    return null;
  end`

const SUSPENDED_BODY = 'begin return null; end'

async function createSharedFunctions(runSql: RunSql): Promise<void> {
  await createFunction(runSql, 'kysely_store_revise(regclass)', 'bigint', OPEN_REVISION_BODY)
  await createFunction(runSql, 'kysely_store_number()', 'trigger', FINALIZE_REVISION_BODY)
}

/**
 * The body of a table's trigger function. Statement triggers miss writes made directly to a partition, so a
 * partitioned table is recorded row by row.
 */
function triggerBody(table: RecordedTable): string {
  const { key, partitioned } = table
  const entries = sqlOf(entriesOf(table))
  const columns = table.columns.map(({ name }) => name)
  const [was, is, now] = ['kysely_store_was', 'kysely_store_is', 'kysely_store_now']
  const oldRows = `${partitioned ? '(select old.*)' : 'kysely_store_old'} ${was}`
  const newRows = `${partitioned ? '(select new.*)' : 'kysely_store_new'} ${is}`
  // A subquery, so that it runs once, and only if there is a row to record.
  const revision = `(select kysely_store_revise(${stringLiteral(entries)}))`
  // The row is read again, as another trigger may have changed it since.
  const current = (row: string): string =>
    `lateral (select * from ${sqlOf(table)} ${now} where ${sameKey(key, now, row)} limit 1) ${now}`
  const isMissing = (row: string): string => `${row}.${quote(key[0])} is null`

  const recordCurrent = (operation: string, from: string): string =>
    recordSql(
      table,
      columns,
      `select ${listOf(columns, now)}, ${revision}, '${operation}' from ${from}, ${current(is)}`,
    )
  const recordDestroyed = (from: string): string => {
    const rows = `select ${listOf(columns, was)}, ${revision}, 'destroy' from ${from} left join ${current(was)} on true where ${isMissing(now)}`
    return `with recorded as (${recordSql(table, columns, rows)} returning ctid, ${OPERATION})
      select array_agg(ctid) into kysely_store_void from recorded where ${OPERATION} = 'void'`
  }
  // Cascades may change a row's key several times in one statement. So each key is judged by its balance: how often
  // it appears among the new rows, minus how often among the old.
  const keysWithBalance = (balance: string): string =>
    `(select ${listOf(key)} from (select ${listOf(key, is)}, 1 as kysely_store_sign from ${newRows} ` +
    `union all select ${listOf(key, was)}, -1 from ${oldRows}) moves group by ${listOf(key)} having sum(kysely_store_sign) ${balance})`
  const changed =
    `(select distinct ${listOf(key, is)} from ${newRows} join ${oldRows} on ${sameKey(key, was, is)} ` +
    `where not record_image_eq(${was}, ${is})) ${is}`
  const vacated = `(select distinct on (${listOf(key, was)}) * from ${oldRows} where (${listOf(key, was)}) in ${keysWithBalance('< 0')}) ${was}`
  return `
  declare
    kysely_store_void tid[];
  begin
    if tg_op = 'INSERT' then
      ${recordCurrent('create', newRows)};
    elsif tg_op = 'DELETE' then
      ${recordDestroyed(oldRows)};
    else
      if exists ${keysWithBalance('<> 0')} then
        ${recordCurrent('create', `${keysWithBalance('> 0')} ${is}`)};
        ${recordDestroyed(vacated)};
      end if;
      ${recordCurrent('update', changed)};
    end if;
    if kysely_store_void is not null then
      delete from ${entries} where ctid = any (kysely_store_void);
    end if;
    return null;
  end`
}

async function describe(runSql: RunSql, table: TableName): Promise<RecordedTable | undefined> {
  const [found] = await runSql(`
    with recursive typed as (
      select attnum, attname, attnotnull, attcollation, atttypid as id from pg_attribute
      where attrelid = to_regclass(${stringLiteral(sqlOf(table))}) and attnum > 0 and not attisdropped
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
    from pg_class c where oid = to_regclass(${stringLiteral(sqlOf(table))}) and relkind in ('r', 'p')`)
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

const triggerFunctionOf = (table: TableName): string => `${sqlOf(entriesOf(table))}()`

export const postgresRecorder: Recorder = {
  describe,
  tableOptions: '',

  /** Outside the condition of a partial index, a value of variable length may be too long for an index. */
  async indexes(runSql, table) {
    const rows = await runSql(`
      select relname::text, (
        select case when amname = 'btree' and indexprs is null and (indpred is null or bool_and(attlen > 0))
          then json_agg(attname order by place)::text else '[]' end
        from unnest(indkey) with ordinality part(attnum, place) join pg_attribute using (attnum)
        where attrelid = indrelid and place <= indnkeyatts) as columns
      from pg_index join pg_class c on c.oid = indexrelid join pg_am am on am.oid = relam
      where indrelid = to_regclass(${stringLiteral(sqlOf(table))}) and indisvalid order by relname`)
    return (rows as string[][]).map(([name, columns]) => ({ name, columns: JSON.parse(columns) as string[] }))
  },

  async createSharedTables(runSql) {
    await runSql(
      `create table if not exists ${REVISIONS} (revision bigserial primary key, at timestamptz not null, actor text, ` +
        'partial boolean not null default false, pending text)',
    )
    if ((await runSql(`select 1 from pg_trigger where tgrelid = '${REVISIONS}'::regclass`)).length > 0)
      return this.upgradeSharedFunctions(runSql)
    await createSharedFunctions(runSql)
    await runSql(
      `create constraint trigger kysely_store_number after insert on ${REVISIONS} deferrable initially deferred ` +
        'for each row when (new.pending is not null) execute function kysely_store_number()',
    )
  },

  /** A role that may not replace the functions goes on with the old ones. */
  async upgradeSharedFunctions(runSql) {
    const outdated = await runSql(
      "select 1 from pg_proc where oid = to_regprocedure('kysely_store_revise(regclass)') and pg_has_role(proowner, 'usage') " +
        "and pronamespace::regnamespace::text = quote_ident(current_schema()) and has_schema_privilege(pronamespace, 'create') " +
        `and prosrc <> ${sourceOf(OPEN_REVISION_BODY)}`,
    )
    if (outdated.length === 0) return
    // Two sessions that replace a function at once would fail with "tuple concurrently updated".
    await runSql("select 1 from pg_advisory_xact_lock(hashtext('kysely_store_revise'))")
    await createSharedFunctions(runSql)
  },

  async openRevision(runSql, table) {
    return Number(
      (await runSql(`select kysely_store_revise(${stringLiteral(sqlOf(entriesOf(table)))})`))[0][0],
    )
  },

  async createTriggers(runSql, table) {
    await this.dropTriggers(runSql, table)
    await createFunction(runSql, triggerFunctionOf(table), 'trigger', triggerBody(table))
    for (const [event, transitions] of Object.entries(TRANSITION_TABLES)) {
      const level = table.partitioned ? 'for each row' : `referencing ${transitions} for each statement`
      await runSql(
        `create trigger kysely_store_${event} after ${event} on ${sqlOf(table)} ${level} execute function ${triggerFunctionOf(table)}`,
      )
    }
  },

  async dropTriggers(runSql, table) {
    await runSql(`drop function if exists ${triggerFunctionOf(table)} cascade`)
  },

  async hasTriggers(runSql, table) {
    const found = await runSql(
      `select tgname from pg_trigger where tgrelid = to_regclass(${stringLiteral(sqlOf(table))}) ` +
        `and tgfoid = to_regprocedure(${stringLiteral(triggerFunctionOf(table))}) and tgenabled in ('O', 'A') ` +
        `and (select prosrc from pg_proc where oid = tgfoid) <> ${sourceOf(SUSPENDED_BODY)}`,
    )
    return found.length === Object.keys(TRANSITION_TABLES).length
  },

  hasFaultyTriggers: async () => false,

  async suspendTriggers(runSql, table) {
    if (
      (await runSql(`select 1 where to_regprocedure(${stringLiteral(triggerFunctionOf(table))}) is not null`))
        .length > 0
    )
      await createFunction(runSql, triggerFunctionOf(table), 'trigger', SUSPENDED_BODY)
  },

  /** A trigger function has the name of its entries table. Those that serve another schema's shared tables are left out. */
  async attachments(runSql) {
    const home = `(select nspname from pg_namespace n join pg_class r on n.oid = relnamespace where r.oid = to_regclass('${PERIODS}'))`
    const schemaOf = (id: string): string =>
      `(select nullif(nspname, ${home}) from pg_namespace where oid = ${id})`
    const rows = await runSql(`
      select json_strip_nulls(json_build_object(
        'table', json_build_object('name', relname, 'schema', ${schemaOf('relnamespace')}),
        'entries', json_build_object('name', proname, 'schema', ${schemaOf('pronamespace')}),
        'columns', (select coalesce(json_agg(json_build_array(attnum, attname) order by attnum), '[]') from pg_attribute
          where attrelid = c.oid and attnum > 0 and not attisdropped)))::text
      from (select distinct tgrelid, tgfoid from pg_trigger where tgparentid = 0 and starts_with(tgname, 'kysely_store_')) t
      join pg_class c on c.oid = tgrelid join pg_proc p on p.oid = tgfoid
      where starts_with(proname, '${PERIODS}_')
        and 'search_path=' || quote_ident(${home}) || ', pg_temp' = any (proconfig)`)
    return rows.map(([json]) => JSON.parse(json as string) as Attachment)
  },

  matchColumns(before, after) {
    const names = new Map(after)
    return new Map(before.filter(([id]) => names.has(id)).map(([id, name]) => [name, names.get(id)!]))
  },

  async advanceAutoKey(runSql, table) {
    for (const name of table.key) {
      const [[sequence]] = await runSql(
        `select pg_get_serial_sequence(${stringLiteral(sqlOf(table))}, ${stringLiteral(name)})`,
      )
      const sql = advanceSequenceSql(
        { sql: sqlOf(entriesOf(table)) },
        quote(name),
        stringLiteral(String(sequence)),
      )
      if (sequence !== null) await runSql(sql)
    }
  },

  async retireColumn(runSql, entries, column) {
    await runSql(`alter table ${entries} alter ${quote(column)} type text`)
  },

  convert: (sql, type) => `${sql}::${type}`,

  async retypeKey(runSql, entries, { name, type }) {
    await runSql(
      `alter table ${entries} alter ${quote(name)} type ${type} using ${quote(name)}::text::${type}`,
    )
  },
}
