// Synthetic files in the layouts of loggers, instruments and spreadsheets.
#include <sys/stat.h>

#include "node/readers/reading_text.h"

namespace fedric::test {
namespace {

using namespace std::string_literals;
using ::testing::HasSubstr;
using ::testing::Not;

const std::string three_rows = "1 3.1|2 4.9|3 7.2", bare_table = "x,y\n1,3.1\n2,4.9\n3,7.2\n",
                  named = "id,x,y\na,1,3.1\nb,2,4.9\nc,3,7.2\n";

TEST(Exports, UnitsBelowTheHeader) {
  EXPECT_THAT(expecting("\"TOA5\",\"st\",\"CR1000\",\"1\",\"Std.32\",\"CPU:a.CR1\",\"2\",\"Hourly\"\r\n"
                        "\"TIMESTAMP\",\"RECORD\",\"x\",\"y\"\r\n\"TS\",\"RN\",\"mV\",\"1/"
                        "s\"\r\n\"\",\"\",\"Avg\",\"Smp\"\r\n"
                        "\"2024-01-01 00:00:00\",0,1,3.1\r\n\"2024-01-01 01:00:00\",1,2,\"NAN\"\r\n"),
              gives("1 3.1|2 NA", "header is line 2", "2 lines, starting at line 3, as units"));
  for (const char* file : {"x,y\n(s),(V)\n1,3.1\n2,4.9\n3,7.2\n", "x y\n--- ---\n1 3.1\n2 4.9\n3 7.2\n",
                           "id;x;y\n;;°C\na;1;3,1\nb;2;4,9\nc;3;7,2\n", "x,y\n[Data]\n1,3.1\n2,4.9\n3,7.2\n",
                           "x,y,Start,Increment,\nSequence,Volt,-6e-3,1e-5\n1,3.1,\n2,4.9,\n3,7.2,\n"}) {
    EXPECT_THAT(expecting(file), gives(three_rows, "1 line, at line 2")) << file;
  }
}

TEST(Exports, UnitsThatLookLikeSomethingElse) {
  EXPECT_THAT(expecting("#x y\n#m m/s\n1 3.1\n2 4.9\n3 7.2\n"), gives(three_rows, "at line 2"));
  EXPECT_THAT(expecting("x\ty\n15s\t14n\n1\t3.1\n2\t4.9\n3\t7.2\n"), gives(three_rows, "at line 2"));
  EXPECT_THAT(expecting("t,x,y\ns,V,K\nzero,0,0\n1,1,3.1\n2,2,4.9\n3,3,7.2\n"),
              gives("0 0|" + three_rows, "Line 3 looks like"));
}

TEST(Exports, AFaultyFirstRowIsNotUnits) {
  EXPECT_THAT(read("x,y\n3x,1\n1,3.1\n2,4.9\n"), says("line 2", "'3x'"));
  for (const char* row : {"oops,2", "<LOD,n.d.", "1..2,3x", "#DIV/0!,#DIV/0!", "1", "1,2,3"}) {
    EXPECT_THAT(read(fmt::format("x,y\n{}\n1,3.1\n2,4.9\n3,7.2\n", row)), says("line 2")) << row;
  }
  EXPECT_THAT(read("g,y\np,lost\np,1\nq,2\n", {{"y"}}), says("line 2", "'lost'"));
  EXPECT_THAT(expecting("x,y\nA,yes\n1,no\n2,no\n3,no\n", x_level), gives_silently("A|1|2|3"));
}

TEST(Exports, PreamblesOfNumbers) {
  const std::string data = "t\tx\ty\n1\t1\t3.1\n2\t2\t4.9\n3\t3\t7.2\n";
  for (const std::size_t count : {4, 70, 900}) {
    for (const char* line : {"Gain\t2\t2\n", "400\t0.5\n", "Gain = 2\n", "Gain,2,dB,4,5\n", "y\t1\t1\n"}) {
      const std::string file = repeated(line, count) + data;
      EXPECT_THAT(expecting(file),
                  gives(three_rows, fmt::format("header is line {}, so the {} lines", count + 1, count)))
          << line;
      EXPECT_EQ(read(file, {{"y"}}), "3.1|4.9|7.2") << line << count;
    }
  }
  EXPECT_THAT(read(repeated("Gain\t2\t2\n", 5) + data, {{"z"}}), says("its columns are t, x, y"));
}

TEST(Exports, ASpectrumWithNoHeader) {
  const std::string file =
      "Data from a.txt Node\n\nIntegration Time (sec): 1.0E-1\nScans\t4\n>>>>>Begin Spectral Data<<<<<\n"
      "1\t3.1\n2\t4.9\n3\t7.2\n>>>>>End Spectral Data<<<<<";
  EXPECT_THAT(expecting(file, xy, {.columns = {"x", "y"}}),
              gives(three_rows, "5 lines, starting at line 1", "1 line, at line 9, as a footer"));
  EXPECT_THAT(read(file), says("site.csv"));
}

TEST(Exports, RowsThatLeaveOutTheirEnd) {
  const std::string lvm =
      "LabVIEW Measurement\t\n***End_of_Header***\t\n\t\nSamples\t3\t3\t\nX_Value\tx\ty\tComment\n";
  EXPECT_THAT(expecting(lvm + "\t1\t3.1\n\t2\t4.9\n\t3\t7.2\n"),
              gives(three_rows, "1 field fewer", "line 6"));
  EXPECT_EQ(read(lvm + "\t1\t3.1\tgo\n\t2\t4.9\n", {{"y"}, {"Comment", Role::level}}), "3.1 go|4.9 NA");
  EXPECT_THAT(read(lvm + "\t1\t3.1\n\t2\n\t3\t7.2\n"), says("line 7", "2 fields"));
  EXPECT_THAT(
      expecting("\"Plot Title: 1\"\n\"#\",\"Date Time, GMT-05:00\",\"x\",\"y\",\"Attached\",\"End Of File\"\n"
                "1,07/01/20 12:00:00 PM,1,3.1,Logged,\n2,07/01/20 01:00:00 PM,2,4.9\n3,07/01/20 02:00:00 "
                "PM,3,7.2\n"),
      gives(three_rows, "2 fields fewer", "line 4"));
}

TEST(Exports, AFewShortRowsAreFaults) {
  EXPECT_THAT(read("x,y,z\n1,2,3\n4,5\n6,7,8\n"), says("line 3", "2 fields"));
  EXPECT_THAT(read("x,y,g\n" + repeated("1,2,a\n", 20) + "3,7.\n4,8\n1,2,a\n"), says("line 22", "2 fields"));
  EXPECT_THAT(read("x y z\n1 2\n3 4\n5 6 7\n7 8 9\n"), says("line 2", "2 fields"));
  EXPECT_THAT(read("1,2\n3,4\n5,6\n", xy, {.columns = {"id", "x", "y"}}), says("line 1", "2 fields"));
  EXPECT_THAT(read("x,y,z,g\n1,2,3,a\n1,3,a\n2,3,a\n1,2,3,a\n1,2,3,a\n"), says("line 3", "3 fields"));
}

TEST(Exports, Footers) {
  EXPECT_THAT(expecting(bare_table + "* preliminary, subject to change\n"), gives(three_rows, "at line 5"));
  for (const char* footer :
       {"x: dose (mg)\ny: response\n", "Source: a lab,\n\"Note, with a comma\",\n", "END\n(3 rows)",
        "Total,15.2\nMean,5.07\n", "[Comments]\nScan speed,400\n", "Max,7.2\nMade on,2024-01-01,by,me\n"}) {
    EXPECT_THAT(expecting(bare_table + footer), gives(three_rows, "2 lines, starting at line 5")) << footer;
    EXPECT_THAT(expecting(bare_table + ",\n" + footer), gives(three_rows, "2 lines, starting at line 6"))
        << footer;
  }
  EXPECT_THAT(expecting(bare_table + "\n" + repeated("Slit width,2\n", 30)),
              gives(three_rows, "30 lines, starting at line 6"));
  EXPECT_THAT(expecting("x y\n1 3.1\n2 4.9\n3 7.2\n3 rows selected.\n"), gives(three_rows, "at line 5"));
  EXPECT_THAT(expecting(named + "\nEnd Time:,2024-01-01 10:00\n"), gives(three_rows, "at line 6"));
}

TEST(Exports, AFaultyRowIsNotAFooter) {
  for (const char* end :
       {"4\n", "4,5,6\n", "oops,5\n", "ERR,ERR\n", "\n4,oops\n", "a note\n4,8.8\n", "Total,15\n4,8.8\n"}) {
    EXPECT_THAT(read(bare_table + end), says(end[0] == '\n' ? "line 6" : "line 5")) << end;
  }
  for (const char* end : {"d,4\n", "d", "d,oops,oops\n", "Ray, Bo,4,8.8\n"})
    EXPECT_THAT(read(named + end), says("line 5")) << end;
}

TEST(Exports, RowsBelowAFaultAreNotAFooter) {
  EXPECT_THAT(read("x,y\na,yes\nb,no\nc\nd,no\ne,yes\n", x_level), says("line 4"));
  EXPECT_THAT(read("id,x,y\nRay, Bo,4,8.8\na,1,2\nb,3,4\n"), says("line 2"));
  EXPECT_THAT(expecting(named + "\nResults,,\nA,7,8\n"),
              gives(three_rows + "|NA NA|7 8", "Line 6 looks like"));
}

TEST(Exports, Summaries) {
  EXPECT_THAT(expecting(",g,x,y\n0,a,1,3.1\n1,b,2,4.9\n2,c,3,7.2\n3,Total,6,15.2\n"),
              gives(three_rows, "at line 5"));
  EXPECT_EQ(read("g,x,y\nmin,1,3.1\nmean,2,4.9\nmax,3,7.2\n"), three_rows);
  EXPECT_THAT(expecting(named + "Total,6,15.2\n"),
              gives(three_rows, "1 line, at line 5, as a summary", "--all-rows"));
  EXPECT_THAT(expecting(named + "Min,1,3\nMax,3,7\nMean (n=3),2,5\nSD,1,2\n"),
              gives(three_rows, "4 lines, starting at line 5"));
  EXPECT_THAT(expecting(named + "Total,6,15\n", xy, {.all_rows = "true"}),
              gives_silently(three_rows + "|6 15"));
  EXPECT_THAT(expecting(named + "Max,6,15\n"), gives_silently(three_rows + "|6 15"));
  EXPECT_THAT(expecting(named + "Max,6,15\nTotal,12,30\n"), gives(three_rows + "|6 15", "at line 6"));
  EXPECT_THAT(expecting("g,x,y\nAverage,1,3.1\nGood,2,4.9\nAverage,3,7.2\n"),
              gives(three_rows, "read as data"));
}

TEST(Exports, AFooterIsFoundWhereverBlocksEnd) {
  const std::string footer = "\nTotal,1,2\n" + repeated("a line of notes\n", 600);
  // The first block ends near 1 MB, and these sizes put that before, in and after the footer.
  for (std::size_t count = 162000; count < 178000; count += 1300) {
    const std::string file = "g,x,y\n" + repeated("a,1,2\n", count) + footer;
    const Scratch scratch;
    const auto opened = open_table(scratch.write("a", count % 200 == 0 ? gzipped(file) : file), {});
    opened->select(xy);
    EXPECT_EQ(drain_together(*opened, xy, 2).size(), count);
    EXPECT_THAT(join(opened->notes()), HasSubstr(fmt::format("601 lines, starting at line {}", count + 3)));
  }
}

TEST(Exports, ALivePipeWaitsOutUnitsAndFooters) {
  const Scratch scratch;
  const std::string path = scratch.path("pipe");
  mkfifo(path.c_str(), 0600);
  std::fstream writer(path);
  std::vector<std::string> pieces{"y: response\n", "2,4.9\n\nx: dose\n", "1,3.1\n", "s,V\n", "x,y\n"};
  const auto feed = [&] {
    if (pieces.empty()) return false;
    writer << pieces.back() << std::flush;
    pieces.pop_back();
    return true;
  };
  EXPECT_THAT(read_file(path, xy, {}, {.live = true, .on_wait = feed, .expected = {"x", "y"}}),
              gives("1 3.1|2 4.9", "at line 2", "2 lines, starting at line 6"));
}

TEST(Exports, RowsThatStartWithAHash) {
  EXPECT_THAT(expecting("id,x,y\n#1,1,3.1\n# 2,2,4.9\n#3,3,7.2\n"), gives_silently(three_rows));
  EXPECT_THAT(expecting("id,x,y\n# 1,1,3.1\n# 2,2,4.9\n# 3,3,7.2\n"), gives_silently(three_rows));
  const std::string hidden = "id,x,y\na,1,3.1\n# b,2,4.9\n# lunch\n# c,3,7.2\n";
  EXPECT_THAT(expecting(hidden),
              gives("1 3.1", "2 lines, starting at line 3", "--all-rows", "1 line, at line 4"));
  EXPECT_EQ(read(hidden, xy, {.all_rows = "true"}), three_rows);
}

TEST(Exports, RowNames) {
  for (const char* file :
       {"\"x\" \"y\"\n\"1\" 1 3.1\n\"2\" 2 4.9\n\"7\" 3 7.2\n",
        "\"x\"\t\"y\"\n\"Fiat 128\"\t1\t3.1\n\"Valiant\"\t2\t4.9\n\"Volvo\"\t3\t7.2\n",
        "\"\",\"x\",\"y\"\n\"1\",1,3.1\n\"2\",2,4.9\n\"3\",3,7.2\n", ",x,y\n0,1,3.1\n1,2,4.9\n2,3,7.2\n"}) {
    EXPECT_THAT(expecting(file), gives_silently(three_rows)) << file;
  }
  for (const char* file : {"id\tx\ty\ns0\t1\t3.1\t0\ns1\t2\t4.9\t1\ns2\t3\t7.2\t0\n",
                           "\"id\",\"x\",\"y\"\n\"s0\",1,3.1,0\n\"s1\",2,4.9,1\n\"s2\",3,7.2,0\n"}) {
    EXPECT_THAT(expecting(file), gives("3.1 0|4.9 1|7.2 0", "every name shifts", "--row-names no"));
    EXPECT_THAT(expecting(file, xy, {.row_names = "no"}), gives_silently(three_rows));
  }
  EXPECT_THAT(expecting("x,y\n7,1,3.1\n8,2,4.9\n9,3,7.2\n", xy, {.row_names = "yes"}),
              gives_silently(three_rows));
  EXPECT_THAT(read(bare_table, xy, {.row_names = "maybe"}), says("--row-names"));
}

TEST(Exports, Markdown) {
  const std::string pipes = "| x | y |\n|--:|:--|\n| 1 | 3.1 |\n| 2 | 4.9 |\n| 3 | 7.2 |\n";
  for (const std::string& file :
       {"```csv\n" + bare_table + "```", "Here are x and y:\n\n```\n" + bare_table + "```\n\nEnjoy, then.\n",
        pipes, "## Doses\n\n" + pipes + "\nThat is all.", "x | y\n--- | ---\n1 | 3.1\n2 | 4.9\n3 | 7.2\n"s,
        "+---+---+\n| x | y |\n+---+---+\n| 1 | 3.1 |\n| 2 | 4.9 |\n| 3 | 7.2 |\n+---+---+\n"s}) {
    EXPECT_THAT(expecting(file), gives(three_rows, "Passed over")) << file;
  }
  EXPECT_EQ(read("```\nx\n1\n2\n```\n", just_x), "1|2");
}

TEST(Exports, NulsAtTheEnd) {
  for (const std::string& file :
       {bare_table + '\0', bare_table + std::string(300, '\0'), "x,y\n1,3.1\0\n2,4.9\0\n3,7.2\0"s}) {
    EXPECT_EQ(read(file), three_rows) << printable(file);
  }
  EXPECT_EQ(read("x,y\nalpha,1\nalpha\0,2\n"s, x_level), "alpha|alpha");
  EXPECT_THAT(read("x,y\n1.25,3.125\n\0.5,2\n"s), says("line 3"));
}

TEST(Exports, ALastLineWithNoEndIsNewsIfItLooksCut) {
  const std::string file = "x,y\n" + repeated("1,2.25\n", 30);
  EXPECT_EQ(expecting(file + "1,2.75").notes, "");
  EXPECT_THAT(expecting(file + "1,2.7").notes, HasSubstr("truncated"));
  EXPECT_THAT(expecting(file + "1,1234").notes, HasSubstr("truncated"));
}

TEST(Exports, NotesCanKeepLinesOut) {
  const Outcome found =
      expecting("secret,1\nx,y\nsecret,secret\n1,3.1\n# secret,2\n2,4.9\n3,7.2\n\nsecret\n", xy, {}, false);
  EXPECT_THAT(found, gives(three_rows, "line 3", "line 5", "line 9"));
  EXPECT_THAT(found.notes, Not(HasSubstr("secret")));
}

}  // namespace
}  // namespace fedric::test
