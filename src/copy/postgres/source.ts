import { postgresSyntax } from '../../engine/postgres/syntax.js'
import { postgresRecorder } from '../../history/postgres/triggers.js'
import type { HistorySession } from '../../history/session.js'
import { quote } from '../../schema/model.js'
import { list } from '../ddl.js'
import type { CopySource, TransferColumn } from '../endpoint.js'
import { wholeLines } from '../lines.js'
import type { CopyColumn, CopyTable, Structure } from '../structure.js'
import { CopyConnection, type Server } from './connection.js'
import type { SchemaDetails } from './query.js'
import { readStructure } from './structure.js'

/** The ascending sequence that numbers column $2 of table $1, whether or not the column owns it. */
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
  readonly historySession: HistorySession = {
    recorder: postgresRecorder,
    syntax: postgresSyntax,
    runSql: async (sql) => (await this.connection.rows(sql)).map((row) => Object.values(row)),
  }
  protected readonly connection: CopyConnection
  /** Set by `structure()`. */
  protected details!: SchemaDetails

  protected constructor(connection: CopyConnection) {
    this.connection = connection
  }

  static async open(server: Server): Promise<CopySource> {
    return new PostgresSource(
      await CopyConnection.open(server, 'begin isolation level repeatable read read only'),
    )
  }

  protected nameOf(table: string): string {
    return `${quote(this.details.schema)}.${quote(table)}`
  }

  /**
   * Selects a table's rows with those of its partitions, but not of tables that inherit from it. Those are copied
   * separately.
   */
  protected fromClauseOf(table: string): string {
    const partitioned = this.details.tables.some((it) => it.name === table && it.partitioned)
    return `${partitioned ? '' : 'only '}${this.nameOf(table)}`
  }

  async structure(): Promise<Structure> {
    const structure = await readStructure(this.connection)
    this.details = structure.details
    return structure
  }

  async count({ name }: CopyTable, atMost?: number): Promise<number> {
    const rows = `select from ${this.fromClauseOf(name)} limit ${atMost ?? 'all'}`
    return Number((await this.connection.rows(`select count(*) from (${rows}) t`))[0].count)
  }

  read({ name }: CopyTable, transferColumns: readonly TransferColumn[]): AsyncIterable<Buffer> {
    const names = list(transferColumns.map(({ column }) => column.name))
    return wholeLines(this.connection.copyOut(`select ${names} from ${this.fromClauseOf(name)}`))
  }

  protected async sequenceOf(table: CopyTable, column: CopyColumn): Promise<Sequence | undefined> {
    return (await this.connection.rows<Sequence>(SEQUENCE, [this.nameOf(table.name), column.name]))[0]
  }

  async lastNumber(table: CopyTable, column: CopyColumn): Promise<bigint> {
    const last = (await this.sequenceOf(table, column))?.last ?? 0
    const sql = `select greatest(max(${quote(column.name)}), $1::int8) as last from ${this.fromClauseOf(table.name)}`
    return BigInt((await this.connection.rows(sql, [last]))[0].last)
  }

  close(): Promise<void> {
    return this.connection.close()
  }
}
