# A scratch installation for the tests, with a cleaner that keeps each message and gives a set answer.
# A test loads this first, so that PublicCache::Link finds the scratch settings beside its own copy.
package Scratch;

use strict;
use warnings;

use Cwd        ();
use File::Path ();
use File::Temp ();

our $folder = Cwd::abs_path( File::Temp::tempdir( CLEANUP => 1 ) );

# What the stand-in wiki says of the request.
our %context;

sub put {
    my ( $name, $text, $mode ) = @_;
    my $path = "$folder/$name";
    File::Path::mkpath( $path =~ m{(.*)/} );
    open my $file, '>', $path or die "$path: $!\n";
    print {$file} $text;
    close $file or die "$path: $!\n";
    chmod oct $mode, $path if $mode;
    return $path;
}

sub get {
    my ($path) = @_;
    open my $file, '<', $path or return q{};
    my $text = do { local $/ = undef; <$file> };
    close $file;
    return $text;
}

# Returns the facts that were reported since the last call, without the request's variables.
sub facts {
    my $messages = get("$folder/messages");
    unlink "$folder/messages";
    return [ grep { !/^(?:env |end$)/ } split /\n/, $messages ];
}

sub Scratch::Func::getContext { return \%context }

my ($lib) = grep { -e "$_/PublicCache/Link.pm" } @INC;
put( 'lib/PublicCache/Link.pm',  get("$lib/PublicCache/Link.pm") );
put( 'lib/PublicCache/settings', "$folder/bin\n$folder/root\n0\nab12\n$folder/pages\n" );
put( 'bin/pccl',                 "#!/bin/sh\ncat >>'$folder/messages'\ncat '$folder/answer'\n", 755 );
put( answer => "done\n" );
unshift @INC, "$folder/lib";

require PublicCache::Wiki;
$PublicCache::Wiki::engine = 'Scratch';
$PublicCache::Wiki::cfg    = { ScriptUrlPath => '/bin', ScriptSuffix => q{}, SystemWebName => 'System', PubDir => "$folder/pub", PubUrlPath => '/pub' };
$PublicCache::Wiki::session = { webName => 'Web', topicName => 'Topic' };

1;
