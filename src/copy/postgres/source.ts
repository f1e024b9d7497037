import { postgresSyntax } from '../../engine/postgres/syntax.js'
import { postgresRecorder } from '../../history/postgres/triggers.js'
import type { HistorySession } from '../../history/session.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'
import type { CopySource, Lane } from '../endpoint.js'
import { wholeLines } from '../lines.js'
import type { CopyColumn, CopyTable, Structure } from '../structure.js'
import type { Extras } from './query.js'
import { Session, type Server } from './session.js'
import { readStructure } from './structure.js'

/** The rising sequence that numbers column $2 of table $1, whether or not the column owns it. */
const SEQUENCE = `
  select seqrelid::regclass::text as name, pg_has_role(relowner, 'usage') as owned,
    case when has_sequence_privilege(seqrelid, 'select, usage') then pg_sequence_last_value(seqrelid) end as last
  from pg_sequence join pg_class c on c.oid = seqrelid
  where seqincrement > 0 and seqrelid = coalesce(pg_get_serial_sequence($1, $2)::regclass::oid, (
    select min(refobjid) from pg_attrdef d
    join pg_attribute on attrelid = adrelid and attnum = adnum
    join pg_depend on classid = 'pg_attrdef'::regclass and objid = d.oid and refobjid <> adrelid
    where adrelid = $1::text::regclass and attname = $2))`

interface Sequence {
  readonly name: string
  readonly owned: 't' | 'f'
  readonly last: string | null
}

export class PostgresSource implements CopySource {
  readonly typed = true
  readonly keeper: HistorySession = {
    recorder: postgresRecorder,
    syntax: postgresSyntax,
    runSql: async (sql) => (await this.session.rows(sql)).map((row) => Object.values(row)),
  }
  protected readonly session: Session
  /** From the last `structure`. */
  protected extras!: Extras

  protected constructor(session: Session) {
    this.session = session
  }

  static async open(server: Server): Promise<CopySource> {
    return new PostgresSource(await Session.open(server, 'begin isolation level repeatable read read only'))
  }

  protected nameOf(table: string): string {
    return `${quote(this.extras.schema)}.${quote(table)}`
  }

  /** A table that inherits from this one is copied by itself, and a partition as part of it. */
  protected rowsOf(table: string): string {
    const partitioned = this.extras.tables.some((it) => it.name === table && it.partitioned)
    return `${partitioned ? '' : 'only '}${this.nameOf(table)}`
  }

  async structure(): Promise<Structure> {
    const structure = await readStructure(this.session)
    this.extras = structure.extras
    return structure
  }

  async count({ name }: CopyTable, atMost?: number): Promise<number> {
    const rows = `select from ${this.rowsOf(name)} limit ${atMost ?? 'all'}`
    return Number((await this.session.rows(`select count(*) from (${rows}) t`))[0].count)
  }

  read({ name }: CopyTable, lanes: readonly Lane[]): AsyncIterable<Buffer> {
    const names = list(lanes.map(({ column }) => column.name))
    return wholeLines(this.session.copyOut(`select ${names} from ${this.rowsOf(name)}`))
  }

  protected async sequenceOf(table: CopyTable, column: CopyColumn): Promise<Sequence | undefined> {
    return (await this.session.rows<Sequence>(SEQUENCE, [this.nameOf(table.name), column.name]))[0]
  }

  async lastNumber(table: CopyTable, column: CopyColumn): Promise<bigint> {
    const last = (await this.sequenceOf(table, column))?.last ?? 0
    const sql = `select greatest(max(${quote(column.name)}), $1::int8) as last from ${this.rowsOf(table.name)}`
    return BigInt((await this.session.rows(sql, [last]))[0].last)
  }

  close(): Promise<void> {
    return this.session.close()
  }
}
